//! Calls of the program's procedures, and procedures as values.

use fvm_vm::bytecode::layout::{PROCEDURE_BITS, procedure_value};
use fvm_vm::bytecode::{self as bc, BinaryOp, Instr, SiteId, SiteKind};

use super::argument::{Actual, Arguments};
use super::build::{Message, Test};
use super::convention::{Returns, Signature};
use super::emit::{Val, ZERO};
use super::lifecycle::{Ending, FIRST_BINDING_SLOT};
use super::masked::Mask;
use super::place::{Holder, Item, Parts, Place, in_registers, zero_of};
use super::scope::Cleanup;
use super::stream::Stream;
use super::types::Entity;
use super::unit::Job;
use super::{Lower, walk};
use crate::typed::{Argument, Call, Callee, Definition, Expr, ExprKind, Indirection, Intent, Length, ProcId, Type};

/// What a call leaves behind.
pub enum Outcome {
    /// A result in registers, the number of an alternate return, or nothing.
    Value(Parts),
    Place(Place),
    Holder(Holder),
}

#[derive(Clone, Copy)]
enum Target {
    Direct(bc::ProcId, Option<Val>),
    Bound(Val, SiteId),
    Value(Val, SiteId),
    Host(bc::ForeignId),
}

impl Lower<'_> {
    pub fn place_of_outcome(&self, outcome: Outcome, ty: Type) -> Place {
        match outcome {
            Outcome::Value(parts) => self.spill(ty, &parts),
            Outcome::Place(place) => place,
            Outcome::Holder(holder) => self.checked_contents(&holder).rebased(),
        }
    }

    /// Whether the result is a heap block that the caller owns.
    pub fn returns_block(&self, call: &Call) -> bool {
        let pointer =
            |result: crate::typed::VarId| self.program[result].declaration.indirection == Indirection::Pointer;
        !self.program[call.interface].result.is_some_and(pointer)
            && Signature::direct(self.program, call.interface).returns == Returns::Holder
    }

    pub fn call_statement(&self, call: &Call) {
        if let Some((condition, chosen, other)) = self.split_conditional(call) {
            let branch = |call: &Call| self.isolated(|| self.call_statement(call));
            return self.if_else(self.scoped(|| self.test(condition)), || branch(&chosen), || branch(&other));
        }
        if self.is_elemental_over_arrays(call) {
            return self.elemental_call(call);
        }
        let labels: Vec<_> = call
            .args
            .iter()
            .filter_map(|arg| if let Argument::Label(label) = arg { Some(*label) } else { None })
            .collect();
        if let (Outcome::Value(number), false) = (self.call(call), labels.is_empty()) {
            self.computed_goto(number.first().copied().unwrap_or(ZERO), &labels);
        }
    }

    fn argument_exprs<'e>(&self, call: &'e Call) -> impl Iterator<Item = Option<&'e Expr>> {
        call.args.iter().map(|arg| match arg {
            Argument::Value(value) => Some(value),
            Argument::Object => call.object.as_ref(),
            _ => None,
        })
    }

    fn is_elemental_over_arrays(&self, call: &Call) -> bool {
        self.program[call.interface].elemental && self.argument_exprs(call).flatten().any(|arg| arg.rank > 0)
    }

    fn elemental_call(&self, call: &Call) {
        let mut stream = Stream::default();
        self.stream_call(&mut stream, call);
        let dummies = self.program[call.interface].dummies.iter().flatten();
        for (arg, &dummy) in self.argument_exprs(call).zip(dummies) {
            let is_arg = |leaf: &&super::stream::Leaf| arg.is_some_and(|arg| std::ptr::eq(arg, leaf.expr));
            if self.program[dummy].intent != Intent::In
                && let Some(leaf) = stream.leaves.iter().find(is_arg).cloned()
                && let Item::Place(defined) = &leaf.item
                && !defined.nullable
            {
                // Only what the call reads is copied: the other defined arguments stay where they are.
                let is_read = |leaf: &super::stream::Leaf| {
                    let dummies = self.program[call.interface].dummies.iter().flatten();
                    !self.argument_exprs(call).zip(dummies).any(|(arg, &dummy)| {
                        self.program[dummy].intent != Intent::In && arg.is_some_and(|arg| std::ptr::eq(arg, leaf.expr))
                    })
                };
                let (read, mut kept): (Vec<_>, Vec<_>) = stream.leaves.drain(..).partition(is_read);
                stream.leaves = read;
                self.protect(&mut stream, defined, leaf.expr);
                stream.leaves.append(&mut kept);
            }
        }
        self.run(&stream, |_| _ = self.call(call));
    }

    pub fn assignment_sides<'e>(&self, call: &'e Call) -> (&'e Expr, &'e Expr) {
        let mut sides = self.argument_exprs(call).flatten();
        sides.next().zip(sides.next()).expect("a defined assignment has two arguments")
    }

    /// The right side is passed as if in parentheses.
    pub fn defined_assignment<'e>(&self, call: &'e Call, mask: Option<Mask<'e>>) {
        let (left, right) = self.assignment_sides(call);
        let variable = walk::root_variable(left);
        let reads_left = variable.is_some() && walk::contains(right, |part| walk::root_variable(part) == variable);
        let mut stream = Stream::default();
        if reads_left && (self.is_designator(right) || self.is_elemental_over_arrays(call)) && mask.is_none() {
            let copy = self.deep_copy(&self.whole(right));
            self.defer(Cleanup::End(copy.clone(), Ending::Release));
            self.add_leaf(&mut stream, right, Item::Place(copy));
        } else if self.is_elemental_over_arrays(call) {
            self.extend_stream(&mut stream, right, false);
        }
        self.streamed_assignment(call, stream, mask);
    }

    /// A defined assignment whose right side, as far as it has been evaluated, is in the stream.
    pub fn streamed_assignment<'e>(&self, call: &'e Call, mut stream: Stream<'e>, mask: Option<Mask<'e>>) {
        let (left, _) = self.assignment_sides(call);
        if !self.is_elemental_over_arrays(call) {
            let outer = self.bound.borrow().len();
            self.bound
                .borrow_mut()
                .extend(stream.leaves.into_iter().map(|leaf| (std::ptr::from_ref(leaf.expr).addr(), leaf.item)));
            self.call(call);
            return self.bound.borrow_mut().truncate(outer);
        }
        let to = self.whole(left);
        let condition = mask.map(|mask| self.stream_mask(&mut stream, mask));
        self.protect(&mut stream, &to, left);
        self.add_leaf(&mut stream, left, Item::Place(to));
        self.run(&stream, |_| {
            self.when(condition.map_or(Test::ALWAYS, |it| self.test(it)), || self.isolated(|| _ = self.call(call)));
        });
    }

    /// A call with a conditional argument is one of two calls.
    fn split_conditional<'e>(&self, call: &'e Call) -> Option<(&'e Expr, Call, Call)> {
        call.args.iter().enumerate().find_map(|(position, arg)| {
            let Argument::Value(whole @ Expr { kind: ExprKind::Conditional(condition, a, b), .. }) = arg else {
                return None;
            };
            let with = |choice: &Expr| {
                let mut call = call.clone();
                call.args[position] =
                    if walk::is_null(choice) { Argument::Absent } else { Argument::Value(choice.clone()) };
                call
            };
            (self.bound_item(whole).is_none() && !self.is_elemental_over_arrays(call))
                .then(|| (&**condition, with(a), with(b)))
        })
    }

    fn conditional_function(&self, call: &Call) -> Option<Outcome> {
        let (condition, chosen, other) = self.split_conditional(call)?;
        let declaration = &self.program[self.program[call.interface].result?].declaration;
        let typed = |kind| Expr::new(kind, declaration.spec.ty, declaration.shape.rank(), condition.span);
        let [chosen, other] = [chosen, other].map(|call| Box::new(typed(ExprKind::Call(Box::new(call)))));
        let either = typed(ExprKind::Conditional(Box::new(condition.clone()), chosen, other));
        Some(match either.rank == 0 && in_registers(either.ty) {
            true => Outcome::Value(self.value(&either)),
            false => Outcome::Place(self.whole(&either)),
        })
    }

    /// One call; inside an array expression, that for the present element.
    pub fn call<'e>(&self, call: &'e Call) -> Outcome {
        if let Some(outcome) = self.conditional_function(call) {
            return outcome;
        }
        let passed = call.args.iter().any(|arg| matches!(arg, Argument::Object));
        let receiver = call.object.as_ref().filter(|_| matches!(call.callee, Callee::Bound(_)));
        let receiver = receiver.map(|object| self.addressable(object, !passed, false, &mut Vec::new()));
        let actual = |arg: &'e Argument| match (arg, &receiver) {
            (Argument::Value(value), _) => Some(Actual::Expr(value)),
            (Argument::Object, Some(receiver)) => Some(Actual::Place(receiver.clone())),
            (Argument::Object, None) => call.object.as_ref().map(Actual::Expr),
            (Argument::Absent, _) => Some(Actual::Absent),
            (Argument::Label(_), _) => None,
        };
        let actuals: Vec<Actual> = call.args.iter().filter_map(actual).collect();
        let labels = actuals.len() < call.args.len();
        match (&call.callee, &receiver) {
            (Callee::Bound(slot), Some(receiver)) => self.call_binding(call.interface, receiver, *slot, actuals),
            (Callee::Indirect(callee), _) => {
                let (value, name) = (self.snapshot(self.int(callee)), walk::name_of(self.program, callee));
                if self.may_be_null(callee) {
                    self.check(Test::nonzero(value), Message("procedure `{name}` is absent or not associated", &name));
                }
                self.invoke(
                    Target::Value(value, self.site(SiteKind::ProcedurePointer, &name)),
                    call.interface,
                    actuals,
                    labels,
                )
            }
            _ => self.call_named(call.interface, actuals, labels),
        }
    }

    pub fn call_binding(&self, interface: ProcId, receiver: &Place, slot: usize, actuals: Vec<Actual>) -> Outcome {
        let name = receiver.ty.derived().and_then(|id| self.program[id].bindings.get(slot)).map_or("", |it| &it.0);
        let slot = FIRST_BINDING_SLOT + slot as u32;
        self.unit.use_slot(receiver.ty, slot);
        let target = Target::Bound(self.dynamic_header(receiver), self.site(SiteKind::Binding { slot }, name));
        self.invoke(target, interface, actuals, false)
    }

    pub fn call_with(&self, procedure: ProcId, actuals: Vec<Actual>) -> Outcome {
        self.call_named(procedure, actuals, false)
    }

    /// Calls what an expression of procedure type names.
    pub fn call_expression(&self, procedure: &Expr, actuals: Vec<Actual>) -> Outcome {
        match (&procedure.kind, procedure.ty) {
            (ExprKind::Procedure(id), _) => self.call_with(*id, actuals),
            (_, Type::Procedure(interface)) => {
                let site = self.site(SiteKind::ProcedurePointer, &walk::name_of(self.program, procedure));
                self.invoke(Target::Value(self.int(procedure), site), interface, actuals, false)
            }
            _ => unreachable!("the checker gives an intrinsic only a procedure to call"),
        }
    }

    fn call_named(&self, interface: ProcId, actuals: Vec<Actual>, labels: bool) -> Outcome {
        let body = self.unit.resolve(interface);
        let direct = || Target::Direct(self.unit.body(body, self.host_of(body)), self.link_for(body));
        if let Definition::Foreign(symbol) = &self.program[body].definition {
            return match self.host_function(symbol, interface) {
                Some(function) => self.invoke(Target::Host(function), interface, actuals, labels),
                None => self.call_foreign(symbol, interface, &actuals),
            };
        }
        if self.unit.callable_body(interface).is_some() {
            return self.invoke(direct(), interface, actuals, labels);
        }
        if self.program[interface].implicit && self.can_call_body(interface, body, &actuals, labels) {
            return self.invoke(direct(), body, actuals, labels);
        }
        let site = self.site(SiteKind::ProcedurePointer, &self.program[interface].name);
        self.invoke(Target::Value(self.value_of_procedure(body), site), interface, actuals, labels)
    }

    /// Whether a call through an implicit interface agrees with the body, so that it can be made directly.
    fn can_call_body(&self, interface: ProcId, body: ProcId, actuals: &[Actual], labels: bool) -> bool {
        let (seen, signature) = (Signature::direct(self.program, interface), Signature::direct(self.program, body));
        matches!(self.program[body].definition, Definition::Body(..))
            && signature.returns == if labels { Returns::Label } else { seen.returns }
            && !matches!(signature.returns, Returns::Address { length: true })
            && signature.parameters.len() == actuals.len()
            && signature.parameters.iter().zip(actuals).all(|(parameter, actual)| self.suits(parameter, actual))
    }

    fn host_of(&self, procedure: ProcId) -> Option<ProcId> {
        let host = self.program[procedure].host?;
        if self.program.mains.contains(&host) { Some(host) } else { self.host }
    }

    fn link_for(&self, procedure: ProcId) -> Option<Val> {
        self.unit.takes_link(procedure).then(|| self.link.get().unwrap_or(self.unit.zeros()))
    }

    pub fn value_of_procedure(&self, procedure: ProcId) -> Val {
        let body = self.unit.resolve(procedure);
        let value = Val::Int(procedure_value(self.unit.request(Job::Adapter(body, self.host_of(body)))) as i64);
        let Some(link) = self.link_for(body) else { return value };
        let offset = self.sub(link, self.unit.zeros());
        self.or(self.binary(BinaryOp::ShlI64, offset, Val::Int(PROCEDURE_BITS.into())), value)
    }

    pub fn procedure_value(&self, expr: &Expr) -> Val {
        if let ExprKind::Procedure(procedure) = expr.kind {
            return self.value_of_procedure(procedure);
        }
        match (self.registers_of(expr), self.holder(expr)) {
            (Some(cells), _) => cells[0],
            (_, Some(holder)) => self.holder_address(&self.holder_or_null(&holder)),
            _ => self.read(&self.whole(expr))[0],
        }
    }

    /// Makes room for a result that is returned in memory, and passes its address.
    pub fn result_storage(&self, interface: ProcId, returns: Returns, out: &mut Arguments) -> Option<Entity> {
        let procedure = &self.program[interface];
        let declaration = &self.program[procedure.result?].declaration;
        match returns {
            Returns::Address { length } => {
                if matches!(declaration.spec.lengths[..], [Length::Assumed]) {
                    self.unsupported("calling a function whose assumed length is not declared here");
                }
                let Entity::Data(model) = self.entity(declaration, ZERO.into(), self.scratch(), "") else {
                    return None;
                };
                let result = self.temporary_object(model.ty, model.tag.clone(), &model.extents());
                out.values.push(result.addr.base);
                out.values.extend(length.then(|| result.length()));
                Some(Entity::Data(result))
            }
            Returns::Holder => {
                let pointer = declaration.indirection == Indirection::Pointer;
                let holder =
                    self.new_holder(declaration.spec.ty, declaration.shape.rank().into(), pointer, &procedure.name);
                out.values.push(holder.addr.base);
                Some(Entity::Holder(holder))
            }
            _ => None,
        }
    }

    /// The result of a call that has returned, which is cleaned up with the statement.
    pub fn outcome(&self, storage: Option<Entity>, values: Vec<Val>) -> Outcome {
        match storage {
            Some(Entity::Data(place)) => {
                self.defer(Cleanup::End(place.clone(), Ending::Finalize));
                Outcome::Place(place)
            }
            Some(Entity::Holder(holder)) => {
                if !holder.pointer {
                    self.defer(Cleanup::Deallocate(holder.clone(), Ending::Finalize));
                }
                Outcome::Holder(holder)
            }
            None => Outcome::Value(values.into()),
        }
    }

    fn invoke(&self, target: Target, interface: ProcId, actuals: Vec<Actual>, labels: bool) -> Outcome {
        let mut out = Arguments::default();
        let mut signature = match target {
            Target::Value(value, _) => {
                out.values.push(value);
                Signature::by_reference(self.program, interface)
            }
            _ => Signature::direct(self.program, interface),
        };
        if labels {
            signature.returns = Returns::Label;
        }
        let implicit = self.program[interface].implicit;
        // A caller without an interface supplies a character result, whose length it may compute.
        if implicit
            && self.program[interface]
                .result
                .is_some_and(|it| matches!(self.program[it].declaration.spec.ty, Type::Character(_)))
        {
            signature.returns = Returns::Address { length: true };
        }
        let storage = self.result_storage(interface, signature.returns, &mut out);
        if implicit {
            actuals.iter().enumerate().for_each(|(position, actual)| self.pass_implicitly(position, actual, &mut out));
        } else {
            let actuals = actuals.iter().chain(std::iter::repeat(&Actual::Absent));
            signature
                .parameters
                .iter()
                .zip(actuals)
                .for_each(|(parameter, actual)| self.pass(parameter, actual, &mut out));
        }
        let Arguments { mut values, hidden, write_backs, roots, rooms } = out;
        self.leave_rooms(&rooms);
        values.extend(hidden);
        if let Target::Direct(_, link) = target {
            values.extend(link);
        }
        let returned = self.temporaries(&signature.result_classes());
        let (args, results) = (self.list(&values), self.list(&returned));
        self.push(match target {
            Target::Direct(procedure, _) => Instr::Call { procedure, args, results },
            Target::Bound(tag, site) => Instr::CallBound { tag: self.reg(tag), site, args, results },
            Target::Value(_, site) => Instr::CallIndirect { site, args, results },
            Target::Host(function) => Instr::CallForeign { function, args, results },
        });
        if matches!(target, Target::Direct(..) | Target::Bound(..)) {
            let known = roots.into_iter().filter(|&(_, root)| root != bc::Root::Unknown);
            let known = known.map(|(position, root)| bc::ArgumentRoot { args, dummy: position as u32, root });
            self.emitter.borrow_mut().procedure.argument_roots.extend(known);
        }
        self.write_back(write_backs);
        self.outcome(storage, returned)
    }

    /// The result of a function that the compiler itself calls.
    pub fn item_of_outcome(&self, outcome: Outcome, ty: Type) -> Item {
        match outcome {
            Outcome::Value(parts) if parts.is_empty() => Item::Value(zero_of(ty)),
            Outcome::Value(parts) => Item::Value(parts),
            outcome => Item::Place(self.place_of_outcome(outcome, ty)),
        }
    }
}
