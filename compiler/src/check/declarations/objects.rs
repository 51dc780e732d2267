//! Resolves a symbol to the variable, constant or procedure that its declarations describe.

use super::Resolver;
use super::procedures::Placement;
use crate::check::build::UNBOUNDED;
use crate::check::build::{INTEGER, constant, declaration, integer, is_null, parts_of, plain_spec, root_of, scalar};
use crate::check::constant::{extents, lengths};
use crate::check::model::Pointee;
use crate::check::model::{Nature, describe};
use crate::check::names::{Attrs, Entity, Object, ScopeKind, Source, State, SymId, Symbol, indirection};
use crate::check::outline::{each_statement, is_implied_shape};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::intrinsics::Named;
use crate::syntax::ast;
use crate::typed::{Declaration, Expr, ExprKind, Indirection, Length, Operator, Shape, Storage, Type, VarId, Variable};
use std::sync::Arc;

impl<'a> Resolver<'a> {
    pub fn resolve(&mut self, symbol: SymId) -> Checked<Entity<'a>> {
        let Symbol { name, span, scope, ref state, .. } = self[symbol];
        match state {
            State::Done(entity) => return Ok(entity.clone()),
            State::Failed => return Err(Reported),
            State::Resolving => fail!(self, span, "the declaration of `{name}` depends on itself"),
            State::Pending => self.model[symbol].state = State::Resolving,
        }
        let was_muted = self.reporter.muted.take();
        let entity = self.within(scope, |this| this.nested(span, |this| this.resolve_source(symbol)));
        self.reporter.muted.set(was_muted);
        if let (Err(Reported), State::Done(Entity::Variable(id))) = (&entity, self[symbol].state.clone()) {
            self.model[id].discarded = true;
        }
        self.model[symbol].state = entity.clone().map_or(State::Failed, State::Done);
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
                let entries = &self.specification_of(self[id].scope.ok_or(Reported)?).entries;
                entries
                    .iter()
                    .find(|entry| entry.name == name.text)
                    .map(|entry| Entity::Procedure(entry.procedure))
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
            Source::Deferred(_) => self.templates().resolve_deferred(symbol),
            Source::Given | Source::Generic(_) => Err(Reported),
        }
    }

    fn enumerator(&mut self, syntax: &'a ast::Enum<'a>, index: usize) -> Checked<VarId> {
        let (name, given) = &syntax.enumerators[index];
        let value = match (given, syntax.name) {
            (_, Some(ty)) if syntax.is_enumeration_type => {
                let ty = self.named_type(ty, &[], true)?.ty.derived().ok_or(Reported)?;
                self.constants().wrap_handle(integer(index as i64 + 1, name.span), ty)
            }
            (Some(value), _) => {
                integer(self.expressions().constant_integer(value, "the value of an enumerator")?, name.span)
            }
            (None, _) if index == 0 => integer(0, name.span),
            (None, _) => {
                let previous = self.expressions().name_reference(syntax.enumerators[index - 1].0)?;
                integer(previous.as_integer().ok_or(Reported)? + 1, name.span)
            }
        };
        if value.ty == Type::Integer(8) {
            fail!(self, name.span, "the value of the enumerator `{}` is too large", name.text);
        }
        let declaration = Declaration { initial: Some(value.clone().into()), ..scalar(value.ty) };
        Ok(self.new_constant(name.text, name.span, declaration))
    }

    fn resolve_object(&mut self, symbol: SymId, name: ast::Name<'a>, object: &Object<'a>) -> Checked<Entity<'a>> {
        let attrs = object.attrs;
        self.rules().check_attributes(name, object)?;
        if object.statement_function.is_some() {
            return Ok(Entity::StatementFunction);
        }
        if attrs.has(Attrs::INTRINSIC) {
            return match Named::find(name.text) {
                Some(named) => Ok(Entity::Intrinsic(named)),
                None => fail!(self, name.span, "`{}` is not an intrinsic procedure", name.text),
            };
        }
        if attrs.has(Attrs::EXTERNAL) && !attrs.has(Attrs::DUMMY | Attrs::POINTER) && object.cray_pointer.is_none() {
            return self.external_procedure(symbol, name, object).map(Entity::Procedure);
        }
        let is_reference = attrs.has(Attrs::POINTER | Attrs::ALLOCATABLE);
        let spec = match object.type_spec {
            _ if attrs.has(Attrs::EXTERNAL) => plain_spec(Type::Procedure(self.interface_of(name, object)?)),
            None if attrs.has(Attrs::CRAY_POINTER) => plain_spec(Type::Integer(8)),
            // Such a dummy may yet be called as a subroutine, which needs no type.
            None if attrs.has(Attrs::DUMMY) && self.implicit_rule(name.text).is_none() && self.is_called(name.text) => {
                plain_spec(Type::Procedure(self.interface_of(name, object)?))
            }
            _ => self.object_type(name, object, !is_reference)?,
        };
        let id = self.new_variable(name.text, name.span, declaration(spec, Shape::Scalar), Storage::Local);
        // The bounds and the initial value may inquire about the entity itself.
        self.model[symbol].state = State::Done(Entity::Variable(id));
        self.describe_variable(id, object)?;
        if let Some(pointer) = object.cray_pointer {
            self.make_pointee(id, *pointer, object)?;
        }
        self.rules().check_variable(id, object)?;
        if let Some(bind) = object.bind {
            let label = self.binding_label(name.text.into(), bind)?;
            self.links.variable_labels.extend(label.map(|label| (id, label)));
        }
        let scope = self.scope;
        self.model[scope].variables.push(id);
        Ok(Entity::Variable(id))
    }

    fn is_called(&self, name: &str) -> bool {
        let (scope, arena, mut called) = (&self[self.scope], bumpalo::Bump::new(), false);
        let postponed = scope.syntax().and_then(|unit| unit.postponed).map(|it| it.parse(&arena).statements);
        for statements in scope.unit.iter().map(|unit| unit.statements).chain(postponed) {
            each_statement(statements, &mut |stmt| {
                if let ast::StmtKind::Call(ast::Call { procedure, .. }) = stmt.kind {
                    called |= procedure.as_name().is_some_and(|callee| callee.text == name);
                }
            });
        }
        called
    }

    fn describe_variable(&mut self, id: VarId, object: &Object<'a>) -> Checked<()> {
        let (mut attrs, scope) = (object.attrs, self.scope);
        if matches!(object.type_spec, Some(ast::TypeSpec { kind: ast::TypeSpecKind::Object(_), .. })) {
            attrs.add(Attrs::OBJECT);
        }
        self.model[id].attrs = attrs;
        let variable = &mut self.model.program[id];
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
        self.model.program[id].declaration.shape = self.object_shape(&name, object)?;
        if let Some(codimensions) = object.codimensions {
            self.model.program[id].cobounds = self.cobounds(codimensions)?;
            let variable = &mut self.model.program[id];
            variable.declaration.is_coarray = true;
            // Other images reach it by its address, so it is never kept in registers.
            variable.target |= variable.storage == Storage::Dummy && variable.declaration.shape.rank() == 0;
        }
        let is_global = matches!(self[scope].kind, ScopeKind::Module | ScopeKind::Submodule | ScopeKind::BlockData);
        let saved_by_default = self.unit_mut(scope).save_all && !self.rules().is_automatic(id);
        let is_shared = self[scope].kind == ScopeKind::Program && object.codimensions.is_some();
        let is_static =
            is_global || is_shared || saved_by_default || attrs.has(Attrs::SAVE) || object.initializer.is_some();
        if is_static && self.program[id].storage == Storage::Local {
            self.model.program[id].storage = Storage::Static;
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
                self.model.program[id].declaration.initial =
                    self.initial_value(&name, &declaration, initializer)?.map(Box::new);
                Ok(())
            }
            None => Ok(()),
        }
    }

    fn make_pointee(&mut self, id: VarId, pointer: ast::Name<'a>, object: &Object<'a>) -> Checked<()> {
        let Variable { name, span, declaration, .. } = self.program[id].clone();
        let own_storage = Attrs::DUMMY | Attrs::RESULT | Attrs::COMMON | Attrs::EQUIVALENCE | Attrs::PARAMETER;
        if object.attrs.has(own_storage | Attrs::POINTER | Attrs::ALLOCATABLE) || object.initializer.is_some() {
            fail!(
                self,
                span,
                "`{name}` is the pointee of a Cray pointer, so it can have no storage or value of its own"
            );
        }
        let address = self.expressions().name_reference(pointer)?;
        let (ExprKind::Variable(pointer), Type::Integer(8), 0) = (&address.kind, address.ty, address.rank) else {
            fail!(
                self,
                pointer.span,
                "the Cray pointer `{}` must be a scalar of integer(8), to hold an address",
                pointer.text
            );
        };
        let mut bounds = match declaration.shape {
            Shape::Scalar => Vec::new(),
            Shape::Explicit(bounds) => bounds,
            Shape::AssumedSize(leading, lower) => [leading, vec![(*lower, integer(1, span))]].concat(),
            _ => fail!(
                self,
                span,
                "`{name}` is the pointee of a Cray pointer, so it needs an explicit shape or an assumed size"
            ),
        };
        // As for a dummy, a last upper bound of 1 says nothing.
        if let Some((_, upper)) = bounds.last_mut().filter(|(_, upper)| upper.as_integer() == Some(1)) {
            *upper = integer(UNBOUNDED, span);
        }
        let declaration = &mut self.model.program[id].declaration;
        (declaration.indirection, declaration.contiguous) = (Indirection::Pointer, !bounds.is_empty());
        declaration.shape = if bounds.is_empty() { Shape::Scalar } else { Shape::Deferred(bounds.len() as u8) };
        self.model[id].pointee = Some(Arc::new(Pointee { pointer: *pointer, bounds }));
        self.note_punned_target();
        Ok(())
    }

    fn define_constant(&mut self, id: VarId, value: &'a ast::Expr<'a>, object: &Object<'a>) -> Checked<()> {
        let Variable { name, mut declaration, .. } = self.program[id].clone();
        // Until it has a value, a reference to the constant is not a constant expression.
        self.model.program[id].constant = false;
        let value = self.expressions().value_for(value, declaration.spec.ty, &format!("`{name}`"));
        self.model.program[id].constant = true;
        let (value, span) = value.map(|value| (value.clone(), value.span))?;
        let Some(found) = self.constants().constant_value(&value, &format!("the value of `{name}`"))? else {
            return Ok(());
        };
        let implied = object.dimensions.filter(|spec| is_implied_shape(spec));
        if implied.is_some() || (object.rank.is_some() && declaration.shape.rank() > 0) {
            let extents = extents(&found);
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
                (
                    lower.clone(),
                    self.constants().mixed_operation(Operator::Add, lower.clone(), integer(extent - 1, span), span),
                )
            };
            declaration.shape = Shape::Explicit(lower.iter().zip(extents).map(bounds).collect());
        }
        let given: Vec<i64> = lengths(&found, value.ty);
        for (length, given) in declaration.spec.lengths.iter_mut().zip(given) {
            if matches!(length, Length::Assumed) {
                *length = Length::Explicit(integer(given, span));
            }
        }
        self.rules().check_initial_shape(&name, &declaration, &value)?;
        match self.constants().conform(found, &declaration, &[]) {
            Ok(found) => declaration.initial = Some(constant(found, declaration.spec.ty, span).into()),
            Err(reason) => _ = self.constants().explain(reason, span, &format!("the shape and length of `{name}`"))?,
        }
        self.model.program[id].declaration = declaration;
        Ok(())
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
                let value = self.expressions().value_for(value, ty, &format!("`{name}`"))?;
                self.rules().check_initial_shape(name, declaration, &value)?;
                let found = self.constants().constant_value(&value, &format!("the initial value of `{name}`"))?;
                Ok(found.map(|found| constant(found, ty, value.span)))
            }
            (ast::Initializer::Pointer(target), Indirection::Pointer) => {
                let target = self.expressions().target_expression(target, ty)?;
                let target = self.expressions().pointer_target(&format!("`{name}`"), ty, Some(rank), target)?;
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
                self.model.program[id].storage = Storage::Static;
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

    /// The entity that `name` must already stand for.
    pub fn entity(&mut self, name: ast::Name<'a>, what: &str) -> Checked<(SymId, Entity<'a>)> {
        let found = self.lookup(name)?;
        match found.entity {
            Some(symbol) => Ok((symbol, self.resolve(symbol)?)),
            None if found.is_empty() => Err(self.undeclared(name, format!("{what} `{}` is not declared", name.text))),
            None => fail!(self, name.span, "`{}` is a generic name, not a {what}", name.text),
        }
    }

    pub fn namelist_objects(&mut self, group: SymId) -> Checked<Vec<(&'a str, VarId)>> {
        let Source::Namelist(names) = &self[group].source else { return Err(Reported) };
        let names = names.clone();
        self.within(self[group].scope, |this| {
            this.each(names, |this, name| {
                let object = this.expressions().name_reference(name)?;
                this.rules().require_value(&object)?;
                match object.kind {
                    ExprKind::Variable(id) if !this.program[id].constant => Ok((name.text, id)),
                    _ => fail!(this, name.span, "`{}` is not a variable, so it cannot be in a namelist", name.text),
                }
            })
        })
    }
}
