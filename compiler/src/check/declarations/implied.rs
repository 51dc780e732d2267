//! What an executable statement may add to the declarations: the entities that it implies or needs, and what it shows
//! about those that there are. Apart from resolving names, this is all that a body can change.

use std::sync::Arc;

use super::Resolver;
use crate::check::build::node;
use crate::check::build::{
    FIRST_SYMBOLIC, INTEGER, OPEN_RANK, assignment, declaration, integer, is_procedure, plain_spec, root_of, scalar,
    statement,
};
use crate::check::build::{UNBOUNDED, declared};
use crate::check::declarations::template::symbolic_parameter;
use crate::check::link::ImplicitCall;
use crate::check::model::Actual;
use crate::check::model::Pointee;
use crate::check::model::{ImplicitRule, Mentioned, describe};
use crate::check::names::{Attrs, Entity, Key, Object, ScopeId, ScopeKind, Source, State, SymId};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{
    ASSUMED_RANK, Body, Cobounds, Declaration, Definition, Expr, ExprKind, Indirection, Intent, Intrinsic, Length,
    Packed, ProcId, Shape, Stmt, Storage, Type, TypeSpec, VarId, Variable,
};
use crate::typed::{Argument, Call, Callee, Procedure, walk};

impl<'a> Resolver<'a> {
    /// A scope for the dummies of a statement function, which live in the frame of the procedure that refers to it.
    pub fn statement_function_scope(&mut self, function: SymId) -> ScopeId {
        self.borrowed_scope(self[function].scope)
    }

    /// A scope that sees the names of `host`, and whose variables belong to the current procedure.
    pub fn borrowed_scope(&mut self, host: ScopeId) -> ScopeId {
        let procedure = self[self.scope].procedure;
        let scope = self.within(host, |this| this.new_scope(ScopeKind::Construct));
        self.model[scope].procedure = procedure;
        scope
    }

    /// Declares a name that no statement has.
    fn implicit_symbol(&mut self, name: ast::Name<'a>, attrs: Attrs) -> Checked<SymId> {
        self.within(self.implicit_scope(), |this| this.define(name, Source::Object(Object::with(attrs))))
    }

    pub fn implicit_variable(&mut self, name: ast::Name<'a>) -> Checked<Entity<'a>> {
        let has_type = !self.site.is_in_probe && self.implicit_rule(name.text).is_some();
        let reported = (!has_type).then(|| self.undeclared(name, format!("`{}` is not declared", name.text)));
        let symbol = self.implicit_symbol(name, Attrs::default())?;
        if reported.is_some() {
            self.model[symbol].state = State::Failed;
        }
        self.resolve(symbol)
    }

    /// A variable that the checker adds. The caller lists it in a block, or it is a scalar index.
    pub fn temporary(&mut self, name: &str, declaration: Declaration, span: Span) -> VarId {
        self.new_variable(name, span, declaration, Storage::Local)
    }

    /// The index of an implied DO, FORALL or DO CONCURRENT.
    pub fn new_index(&mut self, name: ast::Name<'a>, ty: Type) -> VarId {
        let id = self.temporary(name.text, scalar(ty), name.span);
        self.model[id].is_index = true;
        id
    }

    /// The associate name of one block of a SELECT RANK.
    pub fn name_with_rank(&mut self, name: ast::Name<'a>, selector: &Expr, declaration: Declaration) -> VarId {
        let id = self.associate_name(name, selector, selector.ty);
        self.model.program[id].declaration = declaration;
        id
    }

    /// A CALL shows that a procedure with an implicit interface is a subroutine.
    pub fn note_called(&mut self, id: ProcId) {
        if self.program[id].implicit && !self[id].called {
            self.model[id].called = true;
        }
    }

    /// Remembers a call, to compare it with the definition when all units have been checked.
    pub fn note_implicit_call(&mut self, call: ImplicitCall) {
        self.links.calls.push(call);
    }

    /// LOC or C_LOC keeps a variable at one address. A dummy keeps its attributes, as its callers may have been checked.
    pub fn note_address_taken(&mut self, object: &Expr) {
        let mut next = root_of(object).filter(|_| !is_procedure(object.ty));
        while let Some(id) = next {
            let Variable { target, storage, .. } = self.program[id];
            if !target && !matches!(storage, Storage::Dummy | Storage::Associate) {
                self.model.program[id].target = true;
            }
            next = self[id].selector.as_deref().and_then(root_of);
        }
    }

    pub fn note_shared_with_task(&mut self, id: VarId) {
        let mut next = Some(id);
        while let Some(id) = next {
            if !self.program[id].is_shared_with_task {
                self.model.program[id].is_shared_with_task = true;
            }
            next = self[id].selector.as_deref().and_then(root_of);
        }
    }

    /// A variable like `id`, which lowering binds to that or to a private copy of it. For a pointer it is the target.
    pub fn stand_in(&mut self, id: VarId, is_element: bool) -> VarId {
        let Variable { name, span, mut declaration, .. } = self.program[id].clone();
        declaration.initial = None;
        if is_element {
            declaration.shape = Shape::Scalar;
        }
        if is_element || declaration.indirection == Indirection::Pointer {
            declaration.indirection = Indirection::None;
        }
        let stand_in = self.temporary(&name, declaration, span);
        self.model[stand_in].used = true;
        stand_in
    }

    pub fn note_probe(&mut self, probe: crate::typed::Probe) {
        self.model.program.probes.push(probe);
    }

    pub fn note_halting(&mut self) {
        self.model.program.may_halt = true;
    }

    pub fn note_punned_target(&mut self) {
        self.model.program.puns_targets = true;
    }

    pub fn note_pointer_assignment(&mut self, pointer: &Expr, target: &Expr) {
        if self.indirection_of(target) == Indirection::Allocatable {
            self.model.program.borrowing_pointers.insert((declared(pointer.ty), pointer.rank));
        }
    }

    pub fn note_deallocation(&mut self, object: &Expr) {
        if self.indirection_of(object) == Indirection::Pointer {
            self.model.program.deallocated_pointers.insert((declared(object.ty), object.rank));
        }
    }

    /// Makes elemental a function that the checker has written.
    pub fn make_elemental(&mut self, id: ProcId, pure: bool) {
        let procedure = &mut self.model.program[id];
        (procedure.elemental, procedure.pure) = (true, pure);
    }

    pub fn implicit_result(&mut self, id: ProcId, name: &str, span: Span) -> Checked<TypeSpec> {
        match self.implicit_rule(name) {
            Some(ImplicitRule::Default(ty)) => Ok(plain_spec(ty)),
            Some(ImplicitRule::Stated(spec, scope)) => self.within(scope, |this| this.type_spec(spec, true)),
            None if std::mem::replace(&mut self.model[id].failed, true) => Err(Reported),
            None => fail!(self, span, "the function `{name}` has no type, and implicit typing is off"),
        }
    }

    /// The type that `name` has, or would have, as a variable here.
    pub fn type_of_name(&mut self, name: ast::Name<'a>) -> Checked<TypeSpec> {
        match self.lookup_key(Key::Name(name.text)).entity.map(|symbol| self.resolve(symbol)).transpose()? {
            Some(Entity::Variable(id)) => Ok(self.program[id].declaration.spec.clone()),
            _ => self.implicit_type(name),
        }
    }

    pub fn local_copy(&mut self, id: VarId, outer: &Expr) -> Checked<VarId> {
        let Variable { name, mut declaration, target, .. } = self.program[id].clone();
        let span = outer.span;
        let is_pointer = declaration.indirection == Indirection::Pointer;
        if !is_pointer {
            self.rules().require_value(outer)?;
            if declaration.indirection == Indirection::Allocatable || outer.ty.is_polymorphic() {
                fail!(self, span, "`{name}` is allocatable or polymorphic, so it cannot be local to an iteration");
            }
            let bound = |which: Intrinsic, dimension: u8| {
                let arguments = vec![Some(outer.clone()), Some(integer(dimension.into(), span)), None];
                self.constants().folded(node(ExprKind::Intrinsic(which, arguments), Type::Integer(8), 0, span))
            };
            if outer.rank > 0 {
                let bounds = (1..=outer.rank).map(|at| (bound(Intrinsic::Lbound, at), bound(Intrinsic::Ubound, at)));
                declaration.shape = Shape::Explicit(bounds.collect());
            }
        }
        for (index, length) in declaration.spec.lengths.iter_mut().enumerate() {
            if !matches!(length, Length::Deferred) {
                *length = Length::Explicit(self.constants().length_inquiry(outer.clone(), index, span));
            }
        }
        let local = self.temporary(&name, Declaration { initial: None, ..declaration }, span);
        self.model.program[local].target = target;
        if self[id].attrs.has(Attrs::TARGET) {
            self.model[local].attrs.add(Attrs::TARGET);
        }
        Ok(local)
    }

    /// Declares the external procedure that an undeclared name before an argument list must be.
    pub fn implicit_external(&mut self, name: ast::Name<'a>, is_call: bool) -> Checked<()> {
        let no_externals =
            self.enclosing().any(|scope| self[scope].unit.as_ref().is_some_and(|unit| unit.no_implicit_externals));
        let is_unknown = no_externals || (!is_call && self.implicit_rule(name.text).is_none());
        if is_unknown {
            let what = if is_call { "subroutine" } else { "function or array" };
            let similar = self.similar_procedure(name.text);
            self.undeclared_like(name, format!("no {what} `{}` is declared", name.text), similar);
        }
        if !self.externals.contains_key(name.text)
            && !self.program.suggestions.contains_key(name.text)
            && self.program.suggestions.len() < describe::MAX_SUGGESTIONS
        {
            let similar = || self.similar_procedure(name.text).map(|name| format!("did you mean `{name}`?"));
            let hint = self.missing_use(name.text).or_else(similar);
            self.model.program.suggestions.insert(name.text.to_owned(), hint);
        }
        let symbol = self.implicit_symbol(name, Attrs::EXTERNAL)?;
        if is_unknown {
            self.model[symbol].state = State::Failed;
        }
        Ok(())
    }

    /// A scalar that has only been given a type names a procedure if it is called.
    pub fn reinterpret_as_procedure(&mut self, symbol: SymId, id: VarId, name: ast::Name<'a>, is_call: bool) -> bool {
        let scope = self[symbol].scope;
        let Source::Object(object) = self[symbol].source else { return false };
        let is_dummy = object.attrs.has(Attrs::DUMMY);
        let intrinsic = self.implied_intrinsic(name.text, is_call).filter(|_| !is_dummy);
        let in_module = self[scope].kind == ScopeKind::Module;
        if !self.may_be_procedure(id) || (in_module && intrinsic.is_none()) || (is_call && object.type_spec.is_some()) {
            return false;
        }
        if let Some(named) = intrinsic {
            self.model[id].discarded = true;
            self.model[symbol].state = State::Done(Entity::Intrinsic(named));
            return true;
        }
        let spec = self.program[id].declaration.spec.clone();
        let interface = self.within(scope, |this| this.new_procedure(name.text, this[symbol].span));
        self.model.program[interface].implicit = true;
        if !is_call {
            self.within(scope, |this| this.give_result(interface, spec));
        }
        if is_dummy {
            self.model.program[id].declaration.spec = plain_spec(Type::Procedure(interface));
        } else {
            self.model[id].discarded = true;
            self.model.program[id].declaration = scalar(INTEGER);
            self.model[symbol].state = State::Done(Entity::Procedure(interface));
            self.add_view(symbol, interface);
        }
        true
    }

    /// A reference to a variable, which an internal procedure may be borrowing from its host.
    pub fn use_variable(&mut self, id: VarId, span: Span) -> Expr {
        if !self[id].used && self.may_be_procedure(id) {
            match self[self[id].scope].kind {
                ScopeKind::Module | ScopeKind::Submodule => _ = self.model.used_in_modules.insert(id),
                _ => self.model[id].used = true,
            }
        }
        if let Some(pointee) = self[id].pointee.clone().filter(|_| !self.site.pointees.contains(&id)) {
            self.use_pointee(id, &pointee, span);
        }
        self.model.site.mention(id, span, Mentioned::Plainly);
        self.rules().check_default_none(id, span);
        self.rules().check_simple_access(id, span);
        let scope = &self[self.scope];
        if let (Some(user), Some(owner)) = (scope.procedure, self[id].owner)
            && user != owner
            && self.program[user].host.is_some()
            && !self.program[id].constant
            && !self[user].captures.contains(&id)
        {
            self.model[user].captures.push(id);
        }
        let expr = self.variable(id, span);
        self.reporter.mute_if(expr.rank == OPEN_RANK);
        expr
    }

    fn use_pointee(&mut self, id: VarId, Pointee { pointer, bounds }: &Pointee, span: Span) {
        self.site_mut().pointees.push(id);
        self.use_variable(*pointer, span);
        let mut parts: Vec<&Expr> = bounds.iter().flat_map(|(lower, upper)| [lower, upper]).collect();
        while let Some(part) = parts.pop() {
            if let ExprKind::Variable(id) = part.kind {
                self.use_variable(id, span);
            }
            parts.extend(walk::children(part));
        }
    }

    /// A variable that stands for `selector` seen as type `ty`.
    pub fn associate_name(&mut self, name: ast::Name<'a>, selector: &Expr, ty: Type) -> VarId {
        let length = |index: usize| match self.constants().static_length(selector, index).filter(|_| ty == selector.ty)
        {
            Some(length) => Length::Explicit(integer(length, name.span)),
            None => Length::Assumed,
        };
        let spec = TypeSpec { ty, lengths: (0..self.length_count(ty)).map(length).collect() };
        let shape = match (selector.rank, self.declaration_of(selector)) {
            (_, Some(declaration)) if self.is_assumed_size(selector) => declaration.shape.clone(),
            (0, _) => Shape::Scalar,
            (ASSUMED_RANK, _) => Shape::AssumedRank,
            (rank, _) => Shape::Deferred(rank),
        };
        let id = self.new_variable(name.text, name.span, declaration(spec, shape), Storage::Associate);
        self.model[id].selector = Some(Arc::new(selector.clone()));
        if self.is_object_value(selector) {
            self.model[id].attrs.add(Attrs::OBJECT);
        }
        id
    }

    /// An associate name of CHANGE TEAM has cobounds of its own.
    pub fn give_cobounds(&mut self, id: VarId, cobounds: Vec<Cobounds>) {
        self.model.program[id].cobounds = cobounds;
    }

    /// A scalar constant whose value only an instance of the template knows.
    pub fn deferred_value(&mut self, ty: Type, span: Span) -> Expr {
        let spec = TypeSpec { ty, lengths: vec![Length::Assumed; self.length_count(ty)] };
        let id = self.new_constant("a deferred value", span, declaration(spec, Shape::Scalar));
        self.variable(id, span)
    }

    /// The number of a kind, which may be symbolic.
    pub fn kind_value(&mut self, kind: u8, span: Span) -> Expr {
        match kind {
            FIRST_SYMBOLIC.. => self.templates().kind_parameter_value(symbolic_parameter(kind), INTEGER, span),
            _ => integer(kind.into(), span),
        }
    }

    pub fn own_dummy(&mut self, owner: ProcId, name: &str, ty: Type, intent: Intent) -> VarId {
        let spec = TypeSpec { ty, lengths: vec![Length::Assumed; self.length_count(ty)] };
        let id = self.new_variable(name, self.program[owner].span, declaration(spec, Shape::Scalar), Storage::Dummy);
        self.model.program[id].intent = intent;
        self.model[id].owner = Some(owner);
        self.model.program[owner].dummies.push(Some(id));
        id
    }

    /// Gives a function the body that runs `statements` and returns `value`.
    pub fn finish_function(&mut self, id: ProcId, value: Expr, mut statements: Vec<Stmt>) {
        let span = self.program[id].span;
        self.give_result(id, plain_spec(value.ty));
        let procedure = &self.program[id];
        let variables = procedure.dummies.iter().flatten().chain(&procedure.result).copied().collect();
        statements
            .extend(procedure.result.map(|result| statement(assignment(self.variable(result, span), value), span)));
        let statements = Packed::new(statements, self.program.room);
        self.model.program[id].definition =
            Definition::Body(Arc::new(Body { variables, statements, end: span, ..Body::default() }), None);
        self.model.program[id].pure = true;
        self.model[id].is_intrinsic = true;
    }

    /// `callee` is `None` for a call through a pointer, a dummy or a binding.
    pub fn note_call(&mut self, callee: Option<ProcId>) {
        self.links.graph.add(self[self.scope].procedure, callee);
    }

    pub fn note_arguments(&mut self, call: &crate::typed::Call) {
        if self.options.traces_arguments {
            self.links.passages.extend(crate::check::retained::passages(&self.model, call));
        }
    }

    /// A procedure is passed or pointed to, so any indirect call may reach it.
    pub fn note_procedure_value(&mut self, id: ProcId) {
        self.links.graph.add(None, Some(id));
    }

    /// An interface for one call of an external procedure, which gives its `%VAL` arguments the VALUE attribute.
    pub fn interface_by_value(&mut self, implicit: ProcId, actuals: &[Actual]) -> ProcId {
        let Procedure { name, span, .. } = self.program[implicit].clone();
        let id = self.procedure_like(implicit, &name, span);
        self.model.program[id].implicit = false;
        for Actual { expr, by_value, .. } in actuals {
            let dummy = self.own_dummy(id, "argument", declared(expr.ty), Intent::Unspecified);
            let dummy = &mut self.model.program[dummy];
            dummy.value = *by_value;
            if expr.rank != 0 {
                dummy.declaration.shape = Shape::AssumedSize(Vec::new(), Box::new(integer(1, span)));
            }
        }
        self.links.views.push(id);
        id
    }

    /// The bytes at an address, as a variable that can be passed on.
    pub fn bytes_at(&mut self, address: Expr) -> Expr {
        let (span, byte) = (address.span, Type::Integer(1));
        let id = self.within(ScopeId::default(), |this| {
            let id = this.new_procedure("%val", span);
            let given = this.own_dummy(id, "address", address.ty, Intent::In);
            this.give_result(id, plain_spec(byte));
            let result = this.program[id].result.expect("it has just been given one");
            let declaration = &mut this.model.program[result].declaration;
            (declaration.shape, declaration.indirection, declaration.contiguous) =
                (Shape::Deferred(1), Indirection::Pointer, true);
            let bounds = [(integer(1, span), integer(UNBOUNDED, span))];
            let aim = this.constants().aim(this.variable(result, span), this.variable(given, span), &bounds);
            let body = Body {
                variables: vec![given, result],
                statements: Packed::new(vec![statement(aim, span)], this.program.room),
                end: span,
                ..Body::default()
            };
            this.model.program[id].definition = Definition::Body(Arc::new(body), None);
            id
        });
        self.note_punned_target();
        let call = Call { callee: Callee::Direct, interface: id, args: vec![Argument::Value(address)], object: None };
        node(ExprKind::Call(Box::new(call)), byte, 1, span)
    }
}
