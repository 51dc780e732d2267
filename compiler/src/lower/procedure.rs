//! Whole procedures: receiving arguments, setting up variables, and returning.

use fvm_vm::bytecode::layout::PROCEDURE_BITS;
use fvm_vm::bytecode::{self, BinaryOp, Root};

use super::Lower;
use super::build::{Message, Test};
use super::convention::{Parameter, Passing, Returns, Signature};
use super::designator::UNBOUNDED;
use super::emit::{Mark, ONE, Val, ZERO};
use super::lifecycle::Ending;
use super::place::{Holder, Origin, Parts, Place, Tag, classes, in_registers, single};
use super::scope::Cleanup;
use super::traits::Traits;
use super::types::Entity;
use super::unit::Job;
use super::variable::{Binding, Ranked};
use crate::typed::{
    Argument, Body, Call, Callee, Definition, Expr, ExprKind, Indirection, Intent, Label, Length, ProcId, Shape, Stmt,
    StmtKind, Storage, Type, VarId, Variable,
};

#[derive(Clone, Copy)]
pub struct Exit {
    mark: Mark,
    returns: Returns,
    result: Option<VarId>,
    /// The register for the number of an alternate return.
    label: Val,
}

/// The registers that a procedure is called with.
struct Received {
    result: Vec<Val>,
    /// Each parameter's own registers, and its hidden one.
    parameters: Vec<(Parts, Val)>,
}

/// The root of a result in the caller's memory, which is no dummy's position.
const RESULT: Root = Root::Dummy(u16::MAX as u32);

impl Lower<'_> {
    fn receive(&self, signature: &Signature) -> Received {
        let result = (0..signature.result_parameters()).map(|_| self.parameter()).collect();
        let own = |parameter: &Parameter| match parameter.passing {
            Passing::Value => {
                classes(parameter.ty).iter().map(|&it| Val::Reg(self.emitter.borrow_mut().parameter(it))).collect()
            }
            _ => single(self.parameter()),
        };
        let own: Vec<Parts> = signature.parameters.iter().map(own).collect();
        let hidden =
            signature.parameters.iter().map(|parameter| if parameter.hidden { self.parameter() } else { ZERO });
        let parameters = own.into_iter().zip(hidden).collect();
        self.emitter.borrow_mut().procedure.results = signature.result_classes();
        Received { result, parameters }
    }

    pub fn build_body(&self, id: ProcId) -> String {
        match &self.program[id].definition {
            Definition::Body(body, entry) => self.lower_body(id, body, *entry),
            _ => self.refuse_undefined(id),
        }
        self.program[id].name.clone()
    }

    fn refuse_undefined(&self, id: ProcId) {
        self.unit.refuse(self.program[id].span, format!("no source defines `{}`", self.program[id].name));
        self.lower_body(id, &Body::default(), None);
    }

    /// A body that only passes its arguments on.
    pub fn build_forwarder(&self, id: ProcId) -> String {
        let procedure = &self.program[id];
        if matches!(self.program[self.unit.resolve(id)].definition, Definition::None) || procedure.implicit {
            self.refuse_undefined(id);
            return procedure.name.clone();
        }
        let typed = |kind, variable: VarId| {
            let declaration = &self.program[variable].declaration;
            Expr::new(kind, declaration.spec.ty, declaration.shape.rank(), procedure.span)
        };
        let dummies = procedure.dummies.iter().flatten().copied();
        let args = dummies.clone().map(|dummy| Argument::Value(typed(ExprKind::Variable(dummy), dummy))).collect();
        let call = Box::new(Call { callee: Callee::Direct, interface: id, args, object: None });
        let kind = match procedure.result {
            Some(result) => StmtKind::Assign {
                target: Box::new(typed(ExprKind::Variable(result), result)),
                value: Box::new(typed(ExprKind::Call(call), result)),
                specifics: None,
            },
            None => StmtKind::Call(call),
        };
        let statements = vec![Stmt { kind, span: procedure.span }];
        let body = Body { variables: dummies.chain(procedure.result).collect(), statements, ..Body::default() };
        self.lower_body(id, &body, None);
        procedure.name.clone()
    }

    /// What a procedure value calls: it takes every argument by reference, and finds the host's link in the value.
    pub fn build_adapter(&self, id: ProcId) -> String {
        let (outer, inner) = (Signature::by_reference(self.program, id), Signature::direct(self.program, id));
        let value = self.parameter();
        let Received { result: mut args, parameters } = self.receive(&outer);
        for ((own, _), (outer, inner)) in parameters.iter().zip(outer.parameters.iter().zip(&inner.parameters)) {
            match outer.passing == inner.passing {
                true => args.extend(own),
                false => args.extend(self.read(&Place::scalar(
                    inner.ty,
                    own[0].into(),
                    Tag::None,
                    Origin::of(Root::Unknown),
                ))),
            }
        }
        args.extend(
            parameters.iter().zip(&inner.parameters).filter(|(_, inner)| inner.hidden).map(|((_, hidden), _)| *hidden),
        );
        if self.unit.takes_link(id) {
            args.push(
                self.add(self.unit.zeros(), self.binary(BinaryOp::SarI64, value, Val::Int(PROCEDURE_BITS.into()))),
            );
        }
        let target = match self.program[id].definition {
            Definition::Body(..) => self.unit.body(id, self.host),
            _ => self.unit.request(Job::Forward(id)),
        };
        self.return_values(&self.call_procedure(target, &args, &inner.result_classes()));
        self.emitter.borrow_mut().procedure.c_signature = self.callback_signature(id, &outer);
        self.program[id].name.clone()
    }

    /// The registers of a procedure value's call are just what C takes, if C can take them at all.
    pub fn build_pointer_call(&self, interface: ProcId) -> String {
        let signature = Signature::by_reference(self.program, interface);
        let Some(c) = self.callback_signature(interface, &signature).filter(|_| !self.program[interface].implicit)
        else {
            return self.build_refusal("a C function can be called only through an interoperable interface");
        };
        let value = self.parameter();
        let Received { result, parameters } = self.receive(&signature);
        let own = parameters.iter().flat_map(|(own, _)| own.iter().copied());
        let hidden = parameters.iter().zip(&signature.parameters).filter(|it| it.1.hidden).map(|it| it.0.1);
        let args: Vec<Val> = [value].into_iter().chain(result).chain(own).chain(hidden).collect();
        self.return_values(&self.call_outside(bytecode::Callee::Pointer, c, &args, &signature.result_classes()));
        self.program[interface].name.clone()
    }

    pub fn build_refusal(&self, text: &'static str) -> String {
        self.fail(Message(text, ""), &[]);
        "refusal".into()
    }

    fn lower_body(&self, id: ProcId, body: &Body, entry: Option<Label>) {
        let procedure = &self.program[id];
        let signature = Signature::direct(self.program, id);
        let received = self.receive(&signature);
        let is_main = self.program.mains.contains(&id);
        let captured = || body.variables.iter().copied().filter(|&variable| self.program[variable].captured);
        if self.unit.takes_link(id) {
            self.link.set(Some(self.parameter()));
        } else if !is_main && procedure.host.is_none() && captured().next().is_some() {
            self.link.set(Some(self.local(16)));
        }
        self.locate(procedure.span);
        self.open_scope();
        if body.uses_float_status && !is_main {
            self.defer(Cleanup::FloatStatus(self.cell(self.native_int(fvm_vm::native::Support::EnterIeee, &[]))));
        }
        body.captures.iter().for_each(|&variable| self.import(variable));

        // Bounds and lengths can use any of the plain scalars, wherever they are declared.
        let is_plain = |parameter: &Parameter| {
            let declaration = &self.program[parameter.variable].declaration;
            declaration.shape.rank() == 0 && declaration.spec.lengths.is_empty()
        };
        let parameters = || signature.parameters.iter().zip(&received.parameters);
        parameters().for_each(|(it, (own, _))| self.take_room(it.position, it.variable, own[0]));
        parameters().filter(|(it, _)| is_plain(it)).for_each(|(it, (own, hidden))| self.bind_dummy(it, own, *hidden));
        let mut shared_result = None;
        for &variable in
            body.variables.iter().chain(signature.parameters.iter().map(|it| &it.variable)).chain(&procedure.result)
        {
            if self.bindings.borrow().contains_key(&variable) {
                continue;
            }
            match (self.program[variable].storage, parameters().find(|(it, _)| it.variable == variable)) {
                (_, Some((parameter, (own, hidden)))) => self.bind_dummy(parameter, own, *hidden),
                (Storage::Dummy, _) => self.bind_unused_dummy(variable),
                (Storage::Result, _) => self.bind_result(id, body, variable, &received.result, &mut shared_result),
                (Storage::Local, _) if is_main => self.declare_in_main(variable),
                (Storage::Local, _) => self.declare(variable),
                _ => {}
            }
        }
        if procedure.host.is_none() {
            captured().for_each(|variable| self.publish(id, variable));
        }
        signature.parameters.iter().for_each(|parameter| self.isolated(|| self.reset_output(parameter.variable)));

        let label = if signature.returns == Returns::Label { self.cell(ZERO) } else { ZERO };
        let exit = Exit { mark: self.mark(), returns: signature.returns, result: procedure.result, label };
        self.exit.replace(Some(exit));
        entry.into_iter().for_each(|label| self.jump(self.label_mark(label)));
        self.statements(&body.statements);
        self.locate(body.end);
        self.place_mark(exit.mark);
        self.close_scope();
        self.leave(exit);
    }

    fn leave(&self, exit: Exit) {
        match (exit.returns, exit.result) {
            (Returns::Label, _) => self.return_values(&[exit.label]),
            (Returns::Registers(ty), Some(result)) => {
                let value = match self.binding(result) {
                    Binding::Entity(Entity::Data(place)) => self.read(&place),
                    Binding::Registers(cells) => cells,
                    _ => unreachable!("a result in registers is neither a pointer nor allocatable"),
                };
                self.check_poison(
                    ty,
                    &value,
                    Message("the function returns while its result `{name}` is undefined", &self.program[result].name),
                );
                self.return_values(&value);
            }
            _ => self.return_values(&[]),
        }
    }

    pub fn return_statement(&self, alternate: Option<&Expr>) {
        let Some(exit) = *self.exit.borrow() else { return };
        if let (Some(number), Returns::Label) = (alternate, exit.returns) {
            self.set(exit.label, self.scoped(|| self.int(number)));
        }
        if !self.has_cleanups(0) {
            return self.leave(exit);
        }
        self.leave_scopes(1);
        self.jump(exit.mark);
    }

    fn bind_dummy(&self, parameter: &Parameter, own: &Parts, hidden: Val) {
        let variable = &self.program[parameter.variable];
        let origin = Origin::of(if variable.target { Root::Target } else { Root::Dummy(parameter.position as u32) });
        let binding = match parameter.passing {
            Passing::Value if variable.value && !self.fits_registers(variable) => {
                self.declare(parameter.variable);
                let Binding::Entity(Entity::Data(place)) = self.binding(parameter.variable) else { return };
                return self.write(&place, own);
            }
            Passing::Value => {
                own.iter().filter(|_| variable.value).for_each(|&cell| {
                    let reg = self.reg(cell);
                    self.emitter.borrow_mut().make_variable(reg);
                });
                Binding::Registers(own.clone())
            }
            Passing::Address => {
                let place = self.explicit_dummy(variable, own[0], hidden, origin);
                self.check_room(parameter.variable, &place);
                self.data_dummy(variable, place)
            }
            Passing::Descriptor => {
                let mut place = self.contents(&self.dummy_holder(variable, own[0], origin));
                if let (Val::Reg(reg), Some(bytes @ 1..=1024), false) =
                    (own[0], crate::typed::layout::type_size(self.program, parameter.ty), variable.optional)
                {
                    self.emitter.borrow_mut().procedure.descriptors.push((reg, bytes as u32));
                }
                if let Shape::AssumedShape(lower) = &variable.declaration.shape {
                    place.dims.iter_mut().zip(lower).for_each(|(dim, lower)| dim.lower = self.specification(lower));
                }
                self.data_dummy(variable, Place { nullable: variable.optional, ..place })
            }
            Passing::Holder => {
                let mut holder = self.dummy_holder(variable, own[0], origin);
                let tag = self.tag_from_word(parameter.ty, hidden);
                for (index, length) in variable.declaration.spec.lengths.iter().enumerate() {
                    if matches!(length, Length::Assumed) {
                        holder.lengths[index] = Some(self.length_of(&tag, index));
                    }
                }
                Binding::Entity(Entity::Holder(holder))
            }
            Passing::AssumedRank => Binding::Ranked(Ranked {
                holder: Holder { rank: 0, ..self.dummy_holder(variable, own[0], origin) },
                rank: hidden,
                indirection: variable.declaration.indirection,
            }),
        };
        self.bind(parameter.variable, binding);
    }

    fn data_dummy(&self, variable: &Variable, place: Place) -> Binding {
        Binding::data(if variable.value { self.own_copy(&place, variable) } else { place })
    }

    fn dummy_holder(&self, variable: &Variable, address: Val, origin: Origin) -> Holder {
        let declaration = &variable.declaration;
        let holder = self.declared_holder(declaration, address.into(), origin, &variable.name);
        let contiguous = declaration.contiguous || declaration.indirection == Indirection::Allocatable;
        Holder { optional: variable.optional, contiguous, ..holder }
    }

    /// A scalar, explicit-shape or assumed-size dummy.
    fn explicit_dummy(&self, variable: &Variable, address: Val, hidden: Val, origin: Origin) -> Place {
        let spec = &variable.declaration.spec;
        let given = self.tag_from_word(spec.ty, hidden);
        let all_assumed = spec.lengths.iter().all(|length| matches!(length, Length::Assumed));
        let declared =
            if all_assumed { given.clone() } else { self.declared_tag(spec, |index| self.length_of(&given, index)) };
        let mut first = Place::scalar(spec.ty, address.into(), declared, origin);
        first.nullable = variable.optional;
        if spec.ty.derived().is_some() && !all_assumed && variable.storage == Storage::Dummy {
            self.blame_caller();
            self.when(first.presence(), || self.check_same_lengths(&first, &given));
            self.locate(self.span.get());
        }
        let is_text = matches!((spec.ty, &variable.declaration.shape), (Type::Character(_), Shape::Scalar));
        if is_text && !all_assumed && variable.storage == Storage::Dummy && first.length() != ONE {
            let text = "argument `{name}` is declared with length {0}, but is given only {1} characters";
            self.blame_caller();
            self.when(first.presence(), || self.check(Test::le(first.length(), hidden), Message(text, &variable.name)));
            self.locate(self.span.get());
        }
        if spec.ty.is_polymorphic() {
            first.tag = given;
        }
        let bounds = match &variable.declaration.shape {
            Shape::Explicit(bounds) => self.explicit_bounds(bounds),
            Shape::AssumedSize(leading, lower) => {
                self.explicit_bounds(leading).into_iter().chain([(self.specification(lower), UNBOUNDED)]).collect()
            }
            _ => return first,
        };
        Place {
            nullable: variable.optional,
            ..first.with_dims(self.dense_dims(self.element_bytes(&first), bounds), true)
        }
    }

    /// A dummy of another entry point. Its bounds may depend on more of those, so they are not evaluated.
    fn bind_unused_dummy(&self, id: VarId) {
        let declaration = &self.program[id].declaration;
        let (ty, rank) =
            (declaration.spec.ty, usize::from(declaration.shape.rank()).min(fvm_vm::bytecode::layout::MAX_RANK));
        let nothing =
            Holder { addr: self.unit.zeros().into(), ..self.new_holder(ty, rank, false, &self.program[id].name) };
        let binding = match declaration.indirection {
            Indirection::None if rank == 0 && in_registers(ty) => Binding::Registers(self.new_registers(ty)),
            Indirection::None => Binding::data(self.contents(&nothing)),
            _ => Binding::Entity(Entity::Holder(nothing)),
        };
        self.bind(id, binding);
    }

    /// An INTENT(OUT) dummy starts afresh.
    fn reset_output(&self, id: VarId) {
        let variable = &self.program[id];
        if variable.intent != Intent::Out {
            return;
        }
        match self.binding(id) {
            Binding::Entity(Entity::Holder(holder)) if !holder.pointer => {
                self.deallocate_if_allocated(&self.holder_or_null(&holder), Ending::Finalize);
            }
            Binding::Ranked(ranked) if ranked.indirection == Indirection::Allocatable => {
                let present = self.holder_or_null(&ranked.holder);
                self.when(Test::nonzero(self.holder_address(&present)), || {
                    self.for_each_rank(&ranked, |holder| self.deallocate(holder, Ending::Finalize));
                });
            }
            Binding::Entity(Entity::Data(place)) if !matches!(variable.declaration.shape, Shape::AssumedSize(..)) => {
                let needed = self.is_thorough() || self.has(place.ty, Traits::MANAGED | Traits::DEFAULTS);
                self.when(if needed { place.presence() } else { Test::ALWAYS.negated() }, || {
                    let place = Place { nullable: false, ..place.clone() };
                    self.end_life(&place, Ending::Finalize);
                    self.mark_undefined(&place);
                    if self.has(place.ty, Traits::DEFAULTS) {
                        self.initialize(&place);
                    }
                });
            }
            _ => {}
        }
    }

    /// The results of a subprogram's entry points share their storage.
    fn bind_result(&self, procedure: ProcId, body: &Body, id: VarId, received: &[Val], shared: &mut Option<Place>) {
        let (variable, returns) = (&self.program[id], Signature::direct(self.program, procedure).returns);
        let declaration = &variable.declaration;
        let several =
            body.variables.iter().filter(|&&other| self.program[other].storage == Storage::Result).count() > 1;
        let origin = Origin::of(if variable.target { Root::Target } else { RESULT });
        let plain = declaration.shape.rank() == 0 && declaration.indirection == Indirection::None;
        let own_type = self.program[procedure].result.map(|result| self.program[result].declaration.spec.ty);
        let entity = match (returns, received) {
            _ if several && plain && in_registers(declaration.spec.ty) => {
                let origin = Origin { punned: true, ..self.origin_for(variable) };
                let first = shared.get_or_insert_with(|| {
                    Place::scalar(declaration.spec.ty, self.local(32).into(), Tag::None, origin)
                });
                Entity::Data(Place { ty: declaration.spec.ty, ..first.clone() })
            }
            _ if own_type != Some(declaration.spec.ty) => return self.declare(id),
            (Returns::Address { .. }, [address, length @ ..]) => {
                let place = self.explicit_dummy(variable, *address, length.first().copied().unwrap_or(ZERO), origin);
                self.mark_undefined(&place);
                self.initialize(&place);
                Entity::Data(place)
            }
            (Returns::Holder, [address]) => match self.entity(declaration, (*address).into(), origin, &variable.name) {
                Entity::Holder(holder) => {
                    self.clear_holder(&holder);
                    Entity::Holder(holder)
                }
                Entity::Data(model) => Entity::Data(shared.clone().unwrap_or_else(|| {
                    let holder = self.new_holder(model.ty, model.rank(), false, &variable.name);
                    let place = self.allocate_like(&Holder { addr: model.addr, origin, ..holder }, &model);
                    self.mark_undefined(&place);
                    self.initialize(&place);
                    shared.insert(place).clone()
                })),
            },
            _ => return self.declare(id),
        };
        self.bind(id, Binding::Entity(entity));
    }
}
