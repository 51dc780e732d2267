//! Rules for executable statements, checked on their typed form.

use ast::Locality;

use crate::check::*;

impl<'a> Checker<'a> {
    pub(in crate::check) fn check_statement(&mut self, kind: &StmtKind, span: Span) -> Checked<()> {
        match kind {
            StmtKind::Assign { target, value, .. } => {
                self.check_each_element_once(target)?;
                self.check_copied_pointers(target, value)
            }
            StmtKind::PointerAssign { pointer, target, bounds } => self.check_association(pointer, target, bounds),
            StmtKind::Allocate(allocate) => self.check_allocation(allocate),
            StmtKind::Io(io) => self.check_transfer(io, span),
            _ => Ok(()),
        }
    }

    fn check_each_element_once(&mut self, target: &Expr) -> Checked<()> {
        let ExprKind::Index(_, subscripts) = &target.kind else { return Ok(()) };
        for subscript in subscripts {
            if let Subscript::At(Expr { kind: ExprKind::Constant(Value::Array(vector)), span, .. }) = subscript {
                let mut seen = HashSet::new();
                if vector.elements.iter().any(|at| matches!(at, Value::Integer(at) if !seen.insert(*at))) {
                    fail!(
                        self,
                        *span,
                        "this vector subscript has a value twice, so {} cannot be assigned to",
                        self.subject(target)
                    );
                }
            }
        }
        Ok(())
    }

    fn check_association(&mut self, pointer: &Expr, target: &Expr, bounds: &[(Expr, Option<Expr>)]) -> Checked<()> {
        let remaps = bounds.iter().any(|bound| bound.1.is_some());
        let extent = |(lower, upper): &(Expr, Option<Expr>)| {
            Some((upper.as_ref()?.as_integer()?.checked_sub(lower.as_integer()?)?.checked_add(1)?).max(0))
        };
        let size =
            |extents: Vec<Option<i64>>| extents.into_iter().try_fold(1i64, |size, extent| size.checked_mul(extent?));
        let is_protected = |id: VarId| self[id].attrs.has(Attrs::PROTECTED) && !self.can_access(Some(self[id].scope));
        let is_direct = parts_of(target).all(|part| self.indirection_of(part) != Indirection::Pointer);
        let problem = match size(bounds.iter().map(extent).collect()).zip(size(self.static_extents(target))) {
            _ if is_direct && root_of(target).is_some_and(is_protected) => "it is PROTECTED".to_owned(),
            _ if self.has_gaps(target)
                && ((remaps && target.rank > 1) || self.declaration_of(pointer).is_some_and(|it| it.contiguous)) =>
            {
                "it is not contiguous".to_owned()
            }
            Some((wanted, given)) if remaps && given < wanted && !is_null(target) => {
                format!("it has {given} elements, and {wanted} are needed")
            }
            _ => return Ok(()),
        };
        fail!(self, target.span, "{} cannot point to {}: {problem}", self.subject(pointer), self.subject(target))
    }

    fn check_allocation(&mut self, allocate: &Allocate) -> Checked<()> {
        for (index, (object, bounds)) in allocate.objects.iter().enumerate() {
            let is_object = |part: &Expr| walk::same(part, object);
            let declared = self.declaration_of(object).and_then(|declaration| declaration.spec.lengths.first());
            let mut all_bounds = bounds.iter().flat_map(|(lower, upper)| [lower, upper]);
            let problem = match (&allocate.model, declared) {
                _ if allocate.objects[..index].iter().any(|other| is_object(&other.0)) => {
                    "is allocated twice in this statement"
                }
                _ if allocate
                    .status
                    .stat
                    .iter()
                    .chain(&allocate.status.message)
                    .any(|it| parts_of(it).any(is_object)) =>
                {
                    "cannot be allocated and also take STAT= or ERRMSG="
                }
                _ if self.indirection_of(object) == Indirection::Allocatable
                    && all_bounds.any(|bound| walk::contains(bound, is_object)) =>
                {
                    "cannot give its own bounds"
                }
                (Model::Type(spec), Some(declared)) => match (spec.lengths.first(), declared) {
                    (Some(Length::Assumed), Length::Explicit(_) | Length::Deferred) => {
                        "does not have an assumed length, so its type cannot say `*`"
                    }
                    (Some(Length::Explicit(a)), Length::Explicit(b))
                        if a.as_integer().zip(b.as_integer()).is_some_and(|(a, b)| a != b) =>
                    {
                        "is declared with another length"
                    }
                    _ => continue,
                },
                (Model::Source(source), _) => {
                    self.check_extents(
                        &fold::declared_extents(&Shape::Explicit(bounds.clone())),
                        &self.static_extents(source),
                        source.span,
                    )?;
                    continue;
                }
                _ => continue,
            };
            fail!(self, object.span, "{} {problem}", self.subject(object));
        }
        Ok(())
    }

    /// The limits of one index cannot use another of the same header.
    pub(in crate::check) fn check_concurrent_header(&mut self, header: &ast::ConcurrentHeader<'a>) -> Checked<()> {
        for control in header.controls {
            for limit in [&control.start, &control.end].into_iter().chain(&control.step) {
                if let Some(index) = header.controls.iter().find(|other| parameters::uses(limit, other.variable.text)) {
                    fail!(
                        self,
                        limit.span,
                        "a limit cannot use `{}`, which is an index of the same statement",
                        index.variable.text
                    );
                }
            }
        }
        Ok(())
    }

    pub(in crate::check) fn check_locality(&mut self, item: &Locality<'a>, variable: &Expr) -> Checked<()> {
        let is_own_index = root_of(variable).is_some_and(|id| {
            self[self.scope]
                .symbols
                .iter()
                .any(|&it| matches!(self[it].state, State::Done(Entity::Variable(index)) if index == id))
        });
        let fits = match item {
            Locality::Reduce(operation, _) => match operation.kind {
                Key::Operator(ast::BinaryOp::Add | ast::BinaryOp::Multiply) => is_numeric(variable.ty),
                Key::Name("max" | "min") => is_numeric(variable.ty) || is_character(variable.ty),
                Key::Name(_) => is_integer(variable.ty),
                _ => is_logical(variable.ty),
            },
            _ => true,
        };
        if is_own_index {
            fail!(
                self,
                variable.span,
                "{} is an index of this loop, so it cannot be given a locality",
                self.subject(variable)
            );
        }
        if !fits {
            fail!(
                self,
                variable.span,
                "{} is {}, so it cannot be reduced with this operation",
                self.subject(variable),
                self.type_name(variable.ty)
            );
        }
        Ok(())
    }

    /// Under DEFAULT (NONE), each variable from outside the loop needs a locality.
    pub(in crate::check) fn check_default_none(&mut self, id: VarId, span: Span) {
        let Some((first_inner, listed)) = &self.body.default_none else { return };
        let variable = &self.program[id];
        if id < *first_inner
            && !listed.contains(&id)
            && !variable.constant
            && !self[id].active_index
            && !is_procedure(variable.declaration.spec.ty)
        {
            self.error(span, format!("`{}` needs a locality, as the loop has DEFAULT (NONE)", variable.name));
        }
    }
}
