//! Rules for executable statements, checked on their typed form.

use std::cmp::Ordering;

use ast::Locality;
use hashbrown::HashSet;

use super::Rules;
use crate::check::Checked;
use crate::check::build::{
    declared_extents, is_character, is_integer, is_logical, is_null, is_numeric, is_procedure, parts_of, root_of,
};
use crate::check::model::{DefaultNone, describe};
use crate::check::names::{Attrs, Entity, Key, State};
use crate::check::outline::uses;
use crate::check::stage::Reading;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{
    ASSUMED_RANK, Allocate, Case, Expr, ExprKind, Indirection, Length, Model as AllocatedAs, Shape, StmtKind,
    Subscript, Type, Value, VarId, walk,
};

/// The order of two case values of type `ty`.
fn compare_values(a: &Value, b: &Value, ty: Type) -> Ordering {
    match (a, b) {
        (Value::Integer(a), Value::Integer(b)) => a.cmp(b),
        (Value::Logical(a), Value::Logical(b)) => a.cmp(b),
        (Value::Character(a), Value::Character(b)) => {
            let width = if ty == Type::Character(4) { 4 } else { 1 };
            let count = a.len().max(b.len()) / width;
            let codes = |bytes: &[u8]| -> Vec<u32> {
                let code = |bytes: &[u8]| bytes.iter().rev().fold(0, |code, &byte| code << 8 | u32::from(byte));
                bytes.chunks(width).map(code).chain(std::iter::repeat(b' '.into())).take(count).collect()
            };
            codes(a).cmp(&codes(b))
        }
        _ => Ordering::Equal,
    }
}

fn value_of(end: &Option<Expr>) -> Option<&Value> {
    match &end.as_ref()?.kind {
        ExprKind::Constant(value) => Some(value),
        _ => None,
    }
}

impl<'a> Rules<'_, 'a> {
    pub fn check_statement(&self, kind: &StmtKind, span: Span) -> Checked<()> {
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

    fn check_each_element_once(&self, target: &Expr) -> Checked<()> {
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

    fn check_association(&self, pointer: &Expr, target: &Expr, bounds: &[(Expr, Option<Expr>)]) -> Checked<()> {
        let remaps = bounds.iter().any(|bound| bound.1.is_some());
        let extent = |(lower, upper): &(Expr, Option<Expr>)| {
            Some((upper.as_ref()?.as_integer()?.checked_sub(lower.as_integer()?)?.checked_add(1)?).max(0))
        };
        let size =
            |extents: Vec<Option<i64>>| extents.into_iter().try_fold(1i64, |size, extent| size.checked_mul(extent?));
        let is_protected = |id: VarId| self[id].attrs.has(Attrs::PROTECTED) && !self.can_access(Some(self[id].scope));
        let is_direct = parts_of(target).all(|part| self.indirection_of(part) != Indirection::Pointer);
        let problem = match size(bounds.iter().map(extent).collect()).zip(size(self.constants().static_extents(target)))
        {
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

    fn check_allocation(&self, allocate: &Allocate) -> Checked<()> {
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
                (AllocatedAs::Type(spec), Some(declared)) => match (spec.lengths.first(), declared) {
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
                (AllocatedAs::Source(source), _) => {
                    self.check_extents(
                        &declared_extents(&Shape::Explicit(bounds.clone())),
                        &self.constants().static_extents(source),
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
    pub fn check_concurrent_header(&self, header: &ast::ConcurrentHeader<'a>) -> Checked<()> {
        for control in header.controls {
            for limit in [&control.start, &control.end].into_iter().chain(&control.step) {
                if let Some(index) = header.controls.iter().find(|other| uses(limit, other.variable.text)) {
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

    pub fn check_locality(&self, item: &Locality<'a>, variable: &Expr) -> Checked<()> {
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
    pub fn check_default_none(&self, id: VarId, span: Span) {
        let Some(DefaultNone { first_inner, with_locality }) = &self.site.default_none else { return };
        let variable = &self.program[id];
        if id < *first_inner
            && !with_locality.contains(&id)
            && !variable.constant
            && !self[id].is_index
            && !self.site.loop_variables.contains(&id)
            && !is_procedure(variable.declaration.spec.ty)
        {
            self.error(span, format!("`{}` needs a locality, as the loop has DEFAULT (NONE)", variable.name));
        }
    }

    pub fn check_allocatable(&self, object: &Expr, action: &str) -> Checked<()> {
        if self.indirection_of(object) == Indirection::None || is_procedure(object.ty) || root_of(object).is_none() {
            let message =
                format!("{} is not allocatable or a data pointer, so it cannot {action}", self.subject(object));
            return Err(self.conflict(object.span, message, self.declared_at(object)));
        }
        self.check_definable(object, true, action)
    }

    pub fn allocation_problem(&self, object: &Expr, has_bounds: bool, model: &AllocatedAs) -> Option<String> {
        let (ty, rank) = match model {
            AllocatedAs::Declared => (None, 0),
            AllocatedAs::Type(spec) => (Some(spec.ty), 0),
            AllocatedAs::Source(value) | AllocatedAs::Mold(value) => (Some(value.ty), value.rank),
        };
        let lengths = self.declaration_of(object).map_or(&[][..], |declaration| &declaration.spec.lengths);
        let is_abstract = object.ty.derived().is_some_and(|id| self.program[id].is_abstract);
        let needs = "so it needs a type, SOURCE= or MOLD=";
        Some(match ty {
            _ if object.rank == ASSUMED_RANK => "is of assumed rank, so it needs SELECT RANK".to_owned(),
            _ if rank != 0 && rank != object.rank => {
                format!("is {}, but its source is {}", describe::rank(object.rank), describe::rank(rank))
            }
            _ if object.rank != rank && !has_bounds => "is an array, so it needs bounds".to_owned(),
            Some(ty) if !self.is_compatible(object.ty, ty) => {
                format!("is {}, so it cannot be allocated as {}", self.type_name(object.ty), self.type_name(ty))
            }
            None if object.ty == Type::Unlimited || is_abstract => format!("is {}, {needs}", self.type_name(object.ty)),
            None if lengths.iter().any(|length| matches!(length, Length::Deferred)) => {
                format!("has a deferred length, {needs}")
            }
            _ => return None,
        })
    }

    pub fn check_overlap(&self, cases: &[Case], spans: &[Span], ty: Type) -> Checked<()> {
        let all = cases
            .iter()
            .zip(spans)
            .flat_map(|(case, &span)| case.ranges.iter().map(move |(low, high)| (value_of(low), value_of(high), span)));
        let is_below =
            |a: Option<&Value>, b: Option<&Value>| a.zip(b).is_some_and(|(a, b)| compare_values(a, b, ty).is_lt());
        let mut ranges: Vec<_> = all.filter(|&(low, high, _)| !is_below(high, low)).collect();
        ranges
            .sort_by(|a, b| a.0.zip(b.0).map_or(a.0.is_some().cmp(&b.0.is_some()), |(a, b)| compare_values(a, b, ty)));
        match ranges.windows(2).find(|pair| !is_below(pair[0].1, pair[1].0)) {
            Some([a, b]) => Err(self.conflict(a.2.max(b.2), "this case overlaps another".to_owned(), a.2.min(b.2))),
            _ => Ok(()),
        }
    }
}
