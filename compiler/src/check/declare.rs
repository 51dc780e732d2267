//! Resolves a symbol to the variable, constant or procedure that its declarations describe.

use super::units::Placement;
use super::*;

impl<'a> Checker<'a> {
    pub(super) fn resolve(&mut self, symbol: SymId) -> Checked<Entity<'a>> {
        let (name, span, scope) = (self[symbol].name, self[symbol].span, self[symbol].scope);
        match &self[symbol].state {
            State::Done(entity) => return Ok(entity.clone()),
            State::Failed => return Err(Reported),
            State::Resolving => fail!(self, span, "the declaration of `{name}` depends on itself"),
            State::Pending => self[symbol].state = State::Resolving,
        }
        let open_rank_used = std::mem::take(&mut self.templates.open_rank_used);
        let entity = self.within(scope, |checker| checker.nested(span, |checker| checker.resolve_source(symbol)));
        self.templates.open_rank_used = open_rank_used;
        if let (Err(Reported), State::Done(Entity::Variable(id))) = (&entity, self[symbol].state.clone()) {
            self[id].discarded = true;
        }
        self[symbol].state = entity.clone().map_or(State::Failed, State::Done);
        entity
    }

    fn resolve_source(&mut self, symbol: SymId) -> Checked<Entity<'a>> {
        let name = ast::Name { text: self[symbol].name, span: self[symbol].span };
        match self[symbol].source {
            Source::Object(object) => self.resolve_object(symbol, name, &object),
            Source::Subprogram(unit) => {
                self.open_procedure(unit, Placement::Contained, Some(symbol)).map(Entity::Procedure)
            }
            Source::Entry(subprogram) => {
                let Entity::Procedure(id) = self.resolve(subprogram)? else { return Err(Reported) };
                let entries = &self.unit_mut(self[id].scope.ok_or(Reported)?).entries;
                entries
                    .iter()
                    .find(|entry| entry.0 == name.text)
                    .map(|entry| Entity::Procedure(entry.1))
                    .ok_or(Reported)
            }
            Source::Type(syntax) => self.define_type(symbol, syntax).map(Entity::Type),
            Source::EnumType(syntax) => {
                let count = syntax.enumerators.len() as i64;
                let nature = if syntax.is_enumeration_type { Nature::Enumeration(count) } else { Nature::Enum };
                let ty = self.handle_type(name.text, name.span, nature, INTEGER);
                Ok(Entity::Type(self[ty].definition))
            }
            Source::Enumerator(syntax, index) => self.enumerator(syntax, index).map(Entity::Variable),
            Source::Namelist(_) => Ok(Entity::Namelist),
            Source::Deferred(_) => self.resolve_deferred(symbol),
            Source::Given | Source::Generic(_) => Err(Reported),
        }
    }

    fn enumerator(&mut self, syntax: &'a ast::Enum<'a>, index: usize) -> Checked<VarId> {
        let (name, given) = &syntax.enumerators[index];
        let value = match (given, syntax.name) {
            (_, Some(ty)) if syntax.is_enumeration_type => {
                let ty = self.named_type(ty, &[], true)?.ty.derived().ok_or(Reported)?;
                self.wrap_handle(integer(index as i64 + 1, name.span), ty)
            }
            (Some(value), _) => integer(self.constant_integer(value, "the value of an enumerator")?, name.span),
            (None, _) if index == 0 => integer(0, name.span),
            (None, _) => {
                let previous = self.name_reference(syntax.enumerators[index - 1].0)?;
                integer(previous.as_integer().ok_or(Reported)? + 1, name.span)
            }
        };
        if value.ty == Type::Integer(8) {
            fail!(self, name.span, "the value of the enumerator `{}` is too large", name.text);
        }
        let declaration = Declaration { initial: Some(value.clone()), ..scalar(value.ty) };
        Ok(self.new_constant(name.text, name.span, declaration))
    }

    /// Declares a name that no statement has.
    pub(super) fn implicit_symbol(&mut self, name: ast::Name<'a>, attrs: Attrs) -> Checked<SymId> {
        self.within(self.implicit_scope(), |checker| checker.define(name, Source::Object(Object::with(attrs))))
    }

    pub(super) fn implicit_variable(&mut self, name: ast::Name<'a>) -> Checked<Entity<'a>> {
        let has_type = self.implicit_rule(name.text).is_some();
        let reported = (!has_type).then(|| self.undeclared(name, format!("`{}` is not declared", name.text)));
        let symbol = self.implicit_symbol(name, Attrs::default())?;
        if reported.is_some() {
            self[symbol].state = State::Failed;
        }
        self.resolve(symbol)
    }

    fn resolve_object(&mut self, symbol: SymId, name: ast::Name<'a>, object: &Object<'a>) -> Checked<Entity<'a>> {
        let attrs = object.attrs;
        self.check_attributes(name, object)?;
        if object.statement_function.is_some() {
            return Ok(Entity::StatementFunction);
        }
        if attrs.has(Attrs::INTRINSIC) {
            return match self.intrinsic_named(name.text) {
                Some(named) => Ok(Entity::Intrinsic(named)),
                None => fail!(self, name.span, "`{}` is not an intrinsic procedure", name.text),
            };
        }
        if attrs.has(Attrs::EXTERNAL) && !attrs.has(Attrs::DUMMY | Attrs::POINTER) {
            return self.external_procedure(symbol, name, object).map(Entity::Procedure);
        }
        let is_reference = attrs.has(Attrs::POINTER | Attrs::ALLOCATABLE);
        let spec = match object.type_spec {
            _ if attrs.has(Attrs::EXTERNAL) => plain_spec(Type::Procedure(self.interface_of(name, object)?)),
            // Such a dummy may yet be called as a subroutine, which needs no type.
            None if attrs.has(Attrs::DUMMY) && self.implicit_rule(name.text).is_none() && self.is_called(name.text) => {
                plain_spec(Type::Procedure(self.interface_of(name, object)?))
            }
            _ => self.object_type(name, object, !is_reference)?,
        };
        let id = self.new_variable(name.text, name.span, declaration(spec, Shape::Scalar), Storage::Local);
        // The bounds and the initial value may inquire about the entity itself.
        self[symbol].state = State::Done(Entity::Variable(id));
        self.describe_variable(id, object)?;
        self.check_variable(id, object)?;
        let scope = self.scope;
        self[scope].variables.push(id);
        Ok(Entity::Variable(id))
    }

    fn is_called(&self, name: &str) -> bool {
        let mut called = false;
        let statements = self[self.scope].unit.as_ref().map_or(&[][..], |unit| unit.statements);
        labels::walk(statements, &mut |stmt| {
            if let ast::StmtKind::Call { procedure, .. } = stmt.kind {
                called |= procedure.as_name().is_some_and(|callee| callee.text == name);
            }
        });
        called
    }

    fn describe_variable(&mut self, id: VarId, object: &Object<'a>) -> Checked<()> {
        let (mut attrs, scope) = (object.attrs, self.scope);
        if matches!(object.type_spec, Some(ast::TypeSpec { kind: ast::TypeSpecKind::Object(_), .. })) {
            attrs.add(Attrs::OBJECT);
        }
        self[id].attrs = attrs;
        let variable = &mut self.program[id];
        variable.intent = object.intent;
        variable.optional = attrs.has(Attrs::OPTIONAL);
        variable.value = attrs.has(Attrs::VALUE);
        variable.target = attrs.has(Attrs::TARGET | Attrs::VOLATILE | Attrs::ASYNCHRONOUS);
        variable.volatile = attrs.has(Attrs::VOLATILE);
        variable.asynchronous = attrs.has(Attrs::ASYNCHRONOUS);
        variable.constant = attrs.has(Attrs::PARAMETER);
        variable.declaration.contiguous = attrs.has(Attrs::CONTIGUOUS);
        variable.declaration.indirection = indirection(attrs);
        variable.storage = match () {
            _ if attrs.has(Attrs::DUMMY) => Storage::Dummy,
            _ if attrs.has(Attrs::RESULT) => Storage::Result,
            _ => Storage::Local,
        };
        let name = variable.name.clone();
        self.program[id].declaration.shape = self.object_shape(&name, object)?;
        if let Some(codimensions) = object.codimensions {
            self.program[id].cobounds = self.cobounds(codimensions)?;
        }
        let is_global = matches!(self[scope].kind, ScopeKind::Module | ScopeKind::Submodule | ScopeKind::BlockData);
        let saved_by_default = self.unit_mut(scope).save_all && !self.is_automatic(id);
        let is_static = is_global || saved_by_default || attrs.has(Attrs::SAVE) || object.initializer.is_some();
        if is_static && self.program[id].storage == Storage::Local {
            self.program[id].storage = Storage::Static;
        }
        match object.initializer {
            Some(ast::Initializer::Value(value)) if attrs.has(Attrs::PARAMETER) => {
                self.define_constant(id, value, object)
            }
            None if attrs.has(Attrs::PARAMETER) => {
                fail!(self, self.program[id].span, "the constant `{name}` needs a value")
            }
            Some(initializer) => {
                let declaration = self.program[id].declaration.clone();
                self.program[id].declaration.initial = self.initial_value(&name, &declaration, initializer)?;
                Ok(())
            }
            None => Ok(()),
        }
    }

    fn define_constant(&mut self, id: VarId, value: &'a ast::Expr<'a>, object: &Object<'a>) -> Checked<()> {
        let Variable { name, mut declaration, .. } = self.program[id].clone();
        // Until it has a value, a reference to the constant is not a constant expression.
        self.program[id].constant = false;
        let value = self.value_for(value, declaration.spec.ty, &format!("`{name}`"));
        self.program[id].constant = true;
        let (value, span) = value.map(|value| (value.clone(), value.span))?;
        let Some(found) = self.constant_value(&value, &format!("the value of `{name}`"))? else { return Ok(()) };
        let implied = object.dimensions.filter(|spec| type_spec::is_implied_shape(spec));
        if implied.is_some() || (object.rank.is_some() && declaration.shape.rank() > 0) {
            let extents = fold::extents(&found);
            let (Shape::AssumedShape(lower), true) = (&declaration.shape, value.rank == declaration.shape.rank())
            else {
                fail!(
                    self,
                    span,
                    "`{name}` is {}, but its value is {}",
                    describe::rank(declaration.shape.rank()),
                    describe::rank(value.rank)
                );
            };
            let bounds = |(lower, &extent): (&Expr, &i64)| {
                (lower.clone(), self.mixed_operation(Operator::Add, lower.clone(), integer(extent - 1, span), span))
            };
            declaration.shape = Shape::Explicit(lower.iter().zip(extents).map(bounds).collect());
        }
        let given: Vec<i64> = fold::lengths(&found, value.ty);
        for (length, given) in declaration.spec.lengths.iter_mut().zip(given) {
            if matches!(length, Length::Assumed) {
                *length = Length::Explicit(integer(given, span));
            }
        }
        self.check_initial_shape(&name, &declaration, &value)?;
        match self.conform(found, &declaration, &[]) {
            Ok(found) => declaration.initial = Some(constant(found, declaration.spec.ty, span)),
            Err(reason) => _ = self.explain(reason, span, &format!("the shape and length of `{name}`"))?,
        }
        self.program[id].declaration = declaration;
        Ok(())
    }

    fn check_initial_shape(&mut self, name: &str, declaration: &Declaration, value: &Expr) -> Checked<()> {
        let rank = declaration.shape.rank();
        if value.rank != 0 && value.rank != rank {
            fail!(
                self,
                value.span,
                "`{name}` is {}, but its value is {}",
                describe::rank(rank),
                describe::rank(value.rank)
            );
        }
        if value.rank != 0 {
            self.check_extents(&fold::declared_extents(&declaration.shape), &self.static_extents(value), value.span)?;
        }
        self.check_lengths(&declaration.spec, value, &format!("`{name}`"))
    }

    /// The initial value of a variable or the default value of a component.
    pub(super) fn initial_value(
        &mut self,
        name: &str,
        declaration: &Declaration,
        initializer: ast::Initializer<'a>,
    ) -> Checked<Option<Expr>> {
        let (ty, rank) = (declaration.spec.ty, declaration.shape.rank());
        match (initializer, declaration.indirection) {
            (ast::Initializer::Data(_), _) => Ok(None),
            (ast::Initializer::Value(value), Indirection::None) => {
                let value = self.value_for(value, ty, &format!("`{name}`"))?;
                self.check_initial_shape(name, declaration, &value)?;
                let found = self.constant_value(&value, &format!("the initial value of `{name}`"))?;
                Ok(found.map(|found| constant(found, ty, value.span)))
            }
            (ast::Initializer::Pointer(target), Indirection::Pointer) => {
                let target = self.any_expression(target)?;
                let target = self.pointer_target(&format!("`{name}`"), ty, Some(rank), target)?;
                self.check_initial_target(&target)?;
                Ok(Some(target))
            }
            (ast::Initializer::Value(value), Indirection::Pointer) => {
                fail!(self, value.span, "the pointer `{name}` must be initialized with `=>`")
            }
            (ast::Initializer::Value(value), _) => {
                fail!(self, value.span, "the allocatable `{name}` cannot be initialized")
            }
            (ast::Initializer::Pointer(target), _) => {
                fail!(self, target.span, "`{name}` is not a pointer, so `=>` cannot initialize it")
            }
        }
    }

    pub(super) fn check_initial_target(&mut self, target: &Expr) -> Checked<()> {
        if is_null(target) || matches!(target.kind, ExprKind::Procedure(_)) {
            return Ok(());
        }
        let is_fixed = parts_of(target).all(|part| self.indirection_of(part) == Indirection::None);
        match root_of(target).filter(|_| is_fixed) {
            Some(id)
                if self.program[id].storage == Storage::Local && self[self[id].scope].kind == ScopeKind::Program =>
            {
                self.program[id].storage = Storage::Static;
                Ok(())
            }
            Some(id) if matches!(self.program[id].storage, Storage::Static | Storage::Block(..)) => Ok(()),
            Some(id) if self[id].attrs.has(Attrs::COMMON) => Ok(()),
            _ => fail!(
                self,
                target.span,
                "an initial target must be a saved variable that is not allocatable or a pointer"
            ),
        }
    }

    /// Whether the size of a variable is known only at run time.
    pub(super) fn is_automatic(&self, id: VarId) -> bool {
        let declaration = &self.program[id].declaration;
        let varies = |expr: &Expr| expr.as_integer().is_none() && !self.is_deferred_value(expr);
        declaration.spec.lengths.iter().any(|length| matches!(length, Length::Explicit(length) if varies(length)))
            || matches!(&declaration.shape, Shape::Explicit(bounds) if bounds.iter().any(|(a, b)| varies(a) || varies(b)))
    }

    fn check_variable(&mut self, id: VarId, object: &Object<'a>) -> Checked<()> {
        let Variable { name, span, declaration, .. } = &self.program[id];
        if let (Some(ty), Nature::Deferred { .. }, Some(_)) =
            (declaration.spec.ty.derived(), self.nature(declaration.spec.ty), object.codimensions)
        {
            fail!(self, *span, "`{name}` has the deferred type `{}`, so it cannot be a coarray", self.program[ty].name);
        }
        let Some(problem) = self.variable_problem(id, object) else { return Ok(()) };
        let latest = object.latest.filter(|_| object.attrs.has(Attrs::COMMON | Attrs::EQUIVALENCE | Attrs::SAVE));
        fail!(self, latest.unwrap_or(self.program[id].span), "`{}` {problem}", self.program[id].name)
    }

    fn variable_problem(&self, id: VarId, object: &Object<'a>) -> Option<&'static str> {
        let (variable, attrs, kind) = (&self.program[id], self[id].attrs, self[self.scope].kind);
        let Declaration { spec, shape, .. } = &variable.declaration;
        let is_dummy = attrs.has(Attrs::DUMMY);
        let is_reference = attrs.has(Attrs::POINTER | Attrs::ALLOCATABLE);
        let is_saved = variable.storage == Storage::Static && !variable.constant;
        let has_length = |test: fn(&Length) -> bool| spec.lengths.iter().any(test);
        let is_pure = self[self.scope].procedure.is_some_and(|id| self.program[id].pure);
        let in_template = self.enclosing().any(|scope| self[scope].kind == ScopeKind::Template);
        Some(match shape {
            _ if variable.constant && spec.ty.is_polymorphic() => "is a constant, so it cannot be polymorphic",
            _ if variable.constant => return None,
            _ if matches!(kind, ScopeKind::Template | ScopeKind::Requirement) => {
                "is a variable, which the specification part of a template cannot have"
            }
            _ if in_template && (is_saved || attrs.has(Attrs::COMMON | Attrs::EQUIVALENCE)) => {
                "is in a template, so it cannot be saved, initialized or storage associated"
            }
            _ if attrs.has(Attrs::OBJECT) && !attrs.has(Attrs::DUMMY | Attrs::POINTER) => {
                "is declared OBJECT, so it must be a dummy argument or a pointer"
            }
            _ if spec.ty.is_polymorphic() && !is_dummy && !is_reference => {
                "is polymorphic, so it must be a dummy argument, allocatable or a pointer"
            }
            _ if spec.ty == Type::Assumed && (!is_dummy || is_reference) => {
                "is of assumed type, so it must be a dummy argument that is not allocatable or a pointer"
            }
            _ if has_length(|length| matches!(length, Length::Deferred)) && !is_reference => {
                "has a deferred length, so it must be allocatable or a pointer"
            }
            _ if has_length(|length| matches!(length, Length::Assumed))
                && !attrs.has(Attrs::DUMMY | Attrs::RESULT)
                && !(is_character(spec.ty) && self.globals.externals.contains_key(variable.name.as_str())) =>
            {
                "has an assumed length, so it must be a dummy argument or a constant"
            }
            Shape::AssumedShape(_) if !is_dummy => "has a deferred shape, so it must be allocatable or a pointer",
            Shape::AssumedSize(..) if !is_dummy => "has an assumed size, so it must be a dummy argument",
            Shape::AssumedRank if !is_dummy => "has an assumed rank, so it must be a dummy argument",
            Shape::AssumedSize(..) if variable.value => "has an assumed size, so it cannot have the VALUE attribute",
            Shape::Scalar | Shape::Explicit(_) if attrs.has(Attrs::CONTIGUOUS) => {
                "is CONTIGUOUS, so it must be an array pointer or have an assumed shape or rank"
            }
            _ if object.initializer.is_some() && attrs.has(Attrs::DUMMY | Attrs::RESULT) => {
                "is a dummy argument or result, so it cannot be initialized"
            }
            _ if (is_saved || kind == ScopeKind::Program || attrs.has(Attrs::COMMON | Attrs::EQUIVALENCE))
                && self.is_automatic(id) =>
            {
                "lasts for the whole run, so its bounds and length must be constant"
            }
            _ if is_pure && is_saved && kind != ScopeKind::Interface => {
                "is in a pure procedure, so it cannot be saved or initialized"
            }
            _ if is_pure && attrs.has(Attrs::VOLATILE) && !is_dummy => {
                "is in a pure procedure, so it cannot be VOLATILE"
            }
            _ => return None,
        })
    }

    /// The interface of a dummy procedure, procedure pointer or external procedure.
    pub(super) fn interface_of(&mut self, name: ast::Name<'a>, object: &Object<'a>) -> Checked<ProcId> {
        match object.interface {
            Some(Interface::Body(unit)) => self.open_procedure(unit, Placement::Interface, None),
            Some(Interface::Like(model)) => {
                let id = self.specific_procedure(*model, "interface")?;
                if self.program[id].implicit {
                    fail!(self, model.span, "`{}` has no explicit interface", model.text);
                }
                Ok(id)
            }
            None => {
                let id = self.new_procedure(name.text, name.span);
                self.program[id].implicit = true;
                if object.type_spec.is_some() {
                    let spec = self.object_type(name, object, true)?;
                    self.give_result(id, spec);
                }
                Ok(id)
            }
        }
    }

    pub(super) fn give_result(&mut self, id: ProcId, spec: TypeSpec) {
        let (name, span) = (self.program[id].name.clone(), self.program[id].span);
        let result = self.new_variable(&name, span, declaration(spec, Shape::Scalar), Storage::Result);
        self[result].owner = Some(id);
        self.program[id].result = Some(result);
    }

    fn external_procedure(&mut self, symbol: SymId, name: ast::Name<'a>, object: &Object<'a>) -> Checked<ProcId> {
        let id = match object.interface {
            Some(Interface::Body(unit)) => self.open_procedure(unit, Placement::Interface, Some(symbol))?,
            Some(Interface::Like(_)) => {
                let interface = self.interface_of(name, object)?;
                let id = self.procedure_like(interface, name.text, name.span);
                if self.program[id].bind_c || object.bind.is_some() {
                    self.bind_procedure(id, object.bind.unwrap_or(&ast::Bind { span: name.span, name: None }))?;
                }
                id
            }
            None => self.interface_of(name, object)?,
        };
        if object.attrs.has(Attrs::ABSTRACT) {
            self[id].is_abstract = true;
        } else {
            self.links.add_view(id, name.text);
        }
        Ok(id)
    }

    /// The procedure, or the interface of the dummy procedure or pointer, that `name` stands for.
    pub(super) fn specific_procedure(&mut self, name: ast::Name<'a>, what: &str) -> Checked<ProcId> {
        if self.lookup(name)?.entity.is_none()
            && let Some(named) = self.intrinsic_named(name.text)
        {
            return self.intrinsic_as_procedure(named, name);
        }
        match self.entity(name, what)? {
            (_, Entity::Procedure(id)) => Ok(id),
            (_, Entity::Intrinsic(named)) => self.intrinsic_as_procedure(named, name),
            (symbol, entity) => {
                if let Entity::Variable(id) = entity {
                    match self.program[id].declaration.spec.ty {
                        Type::Procedure(interface) => return Ok(interface),
                        // Inside a function, its name is that of its result.
                        _ if self.program[id].storage == Storage::Result => return self[id].owner.ok_or(Reported),
                        _ => {}
                    }
                }
                Err(self.conflict(name.span, format!("`{}` is not a procedure", name.text), self[symbol].span))
            }
        }
    }

    /// The rules for the dummies and result of a pure, elemental or interoperable procedure.
    pub(super) fn check_procedure_constraints(&mut self, id: ProcId) {
        let Procedure { pure, elemental, result, .. } = self.program[id];
        for var in self.program[id].dummies.clone().into_iter().flatten().chain(result) {
            let variable = &self.program[var];
            let Declaration { spec, shape, indirection, .. } = &variable.declaration;
            let is_dummy = Some(var) != result;
            let no_intent = is_dummy && variable.intent == Intent::Unspecified && !variable.value;
            let problem = match spec.ty {
                Type::Procedure(_) if elemental => "of an elemental procedure cannot be a procedure",
                Type::Procedure(interface) if pure && is_dummy && !self.program[interface].pure => {
                    "of a pure procedure must be pure too"
                }
                Type::Procedure(_) => continue,
                _ if elemental && shape.rank() != 0 => "of an elemental procedure must be a scalar",
                _ if elemental && *indirection != Indirection::None => {
                    "of an elemental procedure cannot be allocatable or a pointer"
                }
                _ if *indirection == Indirection::Pointer => continue,
                _ if (pure || elemental) && no_intent => "of a pure or elemental procedure needs an INTENT",
                _ if pure && result.is_some() && is_dummy && variable.intent != Intent::In && !variable.value => {
                    "of a pure function must be INTENT(IN) or VALUE"
                }
                _ => continue,
            };
            let role = if is_dummy { "the argument" } else { "the result" };
            self.error(variable.span, format!("{role} `{}` {problem}", variable.name));
        }
    }
}

pub(super) fn indirection(attrs: Attrs) -> Indirection {
    match () {
        _ if attrs.has(Attrs::POINTER) => Indirection::Pointer,
        _ if attrs.has(Attrs::ALLOCATABLE) => Indirection::Allocatable,
        _ => Indirection::None,
    }
}
