//! Calls, dispatch and allocation: the operations that know the runtime's data.

use dynasmrt::{DynasmLabelApi, dynasm};

use fvm_vm::Implementation;
use fvm_vm::bytecode::{SiteId, SiteKind, layout};
use fvm_vm::dispatch::{Entry, Probe, hash};

use regalloc2::{Operand, PRegSet};

use super::asm::{Cc, Rm};
use super::emit::{Emitter, Reported, allocatable};
use super::forms::*;
use super::requests::{Action, NativeCall};
use super::select::{Arg, Selector, preg};
use super::sequences::Size;
use super::*;
use crate::ir::*;

const SCRATCH_REG: Rm = Rm::Reg(SCRATCH);

/// The registers that a C function may change.
fn c_clobbers() -> PRegSet {
    let mut clobbers = allocatable();
    [3, 5, 12, 13, 14].into_iter().for_each(|number| clobbers.remove(preg(Ty::Int, number)));
    clobbers
}

impl Selector<'_> {
    /// Values for the runtime to read from wherever they happen to be.
    pub fn reported(&mut self, values: &[Value]) -> Vec<Reported> {
        let report = |&value: &Value| {
            let arg = self.f.bits(value).map_or_else(|| self.any(value), |bits| Arg::Immediate(bits as i64));
            Reported { arg, ty: self.f[value].ty, is_narrow: self.widths.is_narrow(value) }
        };
        values.iter().map(report).collect()
    }

    pub fn integer(arg: Arg) -> Reported {
        Reported { arg, ty: Ty::Int, is_narrow: false }
    }

    /// An operation that the runtime does. It keeps every register.
    pub fn always_slow(&mut self, action: Action, args: &[Value], results: &[Value]) {
        let args = self.reported(args);
        let define = |&value: &Value| Reported {
            arg: self.operand(Operand::any_def(self.own_vreg(value))),
            ty: self.f[value].ty,
            is_narrow: false,
        };
        let results: Vec<_> = results.iter().map(define).collect();
        self.emit(move |e| e.call_runtime(action, &args, &results));
    }

    /// The same, for a call, of whose results only some may be wanted.
    fn slow_call(&mut self, action: Action, call: Value) {
        let args = self.reported(&self.f[call].args);
        let mut results = vec![Self::integer(Arg::Immediate(0)); self.result_types(call).len()];
        for (index, value) in self.wanted_results(call) {
            results[index] = Reported {
                arg: self.operand(Operand::any_def(self.own_vreg(value))),
                ty: self.f[value].ty,
                is_narrow: false,
            };
        }
        self.emit(move |e| e.call_runtime(action, &args, &results));
    }

    fn result_types(&self, call: Value) -> Vec<Ty> {
        let classes = match self.f[call].op {
            Op::Interpret => self.linked.program.procedures[self.f.frames[0].procedure.index()].results.clone(),
            _ => self.f.result_classes(&self.linked.program, self.f[call].origin),
        };
        classes.into_iter().map(Ty::from).collect()
    }

    pub fn wanted_results(&self, call: Value) -> Vec<(usize, Value)> {
        let numbered = |&value: &Value| match self.f[value].op {
            Op::Result(index) => (usize::from(index), value),
            _ => unreachable!("only results are collected"),
        };
        self.results.get(&call).into_iter().flatten().map(numbered).collect()
    }

    /// Stores the values that overflow, and asks for the others in their registers. Gives the constants among
    /// them, which are loaded straight there.
    fn pass(&mut self, values: &[Value]) -> Vec<(Op, Ty, u8)> {
        let mut convention = Convention::default();
        let places: Vec<Passed> = values.iter().map(|&value| convention.next(self.f[value].ty == Ty::Int)).collect();
        for (&value, &place) in values.iter().zip(&places) {
            if let Passed::Overflow(index) = place {
                let (ty, from, to) = (self.f[value].ty, self.reg(value), overflow(index));
                self.emit(move |e| match ty {
                    Ty::Int => e.asm.int(STORE, true, e.reg(from), to),
                    _ => e.asm.vector_move(8, true, e.reg(from), to),
                });
            }
        }
        let mut constants = Vec::new();
        for (&value, number) in values.iter().zip(places).filter_map(|(value, place)| Some((value, place.register()?)))
        {
            match self.f[value] {
                Node { op, ty, .. } if op.is_floating() => constants.push((op, ty, number)),
                _ => _ = self.fixed(value, number),
            }
        }
        constants
    }

    /// Ends an instruction after which `values` are where the convention puts them.
    fn receive(
        &mut self,
        types: &[Ty],
        values: Vec<(usize, Value)>,
        mut clobbers: PRegSet,
        emit: impl Fn(&mut Emitter) + 'static,
    ) {
        let mut convention = Convention::default();
        let places: Vec<Passed> = types.iter().map(|&ty| convention.next(ty == Ty::Int)).collect();
        for &(index, value) in &values {
            if let Some(register) = places[index].register().map(|number| preg(types[index], number)) {
                self.operand(Operand::reg_fixed_def(self.own_vreg(value), register));
                clobbers.remove(register);
            }
        }
        self.emit_clobbering(clobbers, emit);
        for (index, value) in values {
            if let Passed::Overflow(place) = places[index] {
                let (ty, to, from) = (types[index], self.def(value), overflow(place));
                self.emit(move |e| match ty {
                    Ty::Int => e.asm.int(MOV, true, e.reg(to), from),
                    _ => e.asm.vector_move(8, false, e.reg(to), from),
                });
            }
        }
    }

    pub fn parameters(&mut self) {
        let params = &self.f[ENTRY].params;
        let types: Vec<Ty> = params.iter().map(|&param| self.f[param].ty).collect();
        self.receive(&types, params.iter().copied().enumerate().collect(), PRegSet::empty(), |_| {});
    }

    pub fn leave(&mut self, values: &[Value]) {
        let constants = self.pass(values);
        self.emit(move |e| {
            constants.iter().for_each(|&(op, ty, number)| e.materialize(op, ty, number));
            e.leave();
        });
    }

    fn call(&mut self, call: Value) {
        let Node { op, ref args, .. } = self.f[call];
        let constants = self.pass(&args[usize::from(op == Op::CallCode)..]);
        let entry = match op {
            Op::Call(callee) if callee == self.f.frames[0].procedure && !self.f.is_loop => None,
            Op::Call(callee) => Some(self.links.linkage.entry(callee)),
            _ => {
                self.fixed(args[0], RAX);
                None
            }
        };
        self.makes_calls = true;
        self.receive(&self.result_types(call), self.wanted_results(call), allocatable(), move |e| {
            constants.iter().for_each(|&(op, ty, number)| e.materialize(op, ty, number));
            e.clear_upper_halves();
            match (op, entry) {
                (Op::CallCode, _) => e.asm.single(CALL, false, Rm::Reg(RAX)),
                (_, Some(entry)) => {
                    e.asm.load_immediate(SCRATCH, entry as u64);
                    e.asm.single(CALL, false, Rm::at(SCRATCH, 0));
                }
                (_, None) => dynasm!(e.asm.ops; .arch x64; call =>e.start),
            }
            e.record_return();
        });
    }

    /// Calls a function of one or two reals.
    fn math(&mut self, node: Value, function: usize) {
        for (number, &arg) in (0..).zip(&self.f[node].args) {
            self.fixed(arg, number);
        }
        self.makes_calls = true;
        let ty = self.f[node].ty;
        self.receive(&[ty], vec![(0, node)], c_clobbers(), move |e| {
            if ty.is_vector() { sequences::call_c(&mut e.asm, function) } else { e.call_c(function) }
        });
    }

    /// Calls a native or a foreign function. A rare call keeps every register instead, so that it costs the code around it nothing.
    fn native(&mut self, node: Value) {
        let Node { op, ref args, .. } = self.f[node];
        let (count, wanted) = match op {
            Op::Pure(_) => (1, vec![(0, node)]),
            _ => (self.result_types(node).len(), self.wanted_results(node)),
        };
        let (action, call) = match op {
            Op::CallForeign(function) => {
                (Action::Foreign(function), NativeCall::of_foreign(function, args.len(), count))
            }
            Op::Pure(native) | Op::CallNative { native, .. } => {
                (Action::Native(native), NativeCall::of_native(native, args.len(), count))
            }
            _ => unreachable!("{op:?} calls no native"),
        };
        if let Op::CallNative { native, .. } = op
            && self.synchronization(node, native)
        {
            return;
        }
        let is_heavy = op.writes_anything();
        if self.is_unexpected() || (is_heavy && self.is_cold()) || args.len() + count > NativeCall::MAX_VALUES {
            return if op.is_pure() { self.always_slow(action, args, &[node]) } else { self.slow_call(action, node) };
        }

        if let Op::CallNative { native, .. } = op
            && let Implementation::Search(function) = self.linked.natives[native.index()]
        {
            let constants = self.pass(args);
            self.makes_calls = true;
            return self.receive(&[Ty::Int], wanted, c_clobbers(), move |e| {
                constants.iter().for_each(|&(op, ty, number)| e.materialize(op, ty, number));
                e.clear_upper_halves();
                let fail = e.slow_path(Action::InvalidRange, &[], &[]);
                sequences::search(&mut e.asm, function as usize, fail);
            });
        }
        for (index, &arg) in args.iter().enumerate() {
            if let Some(value) = self.immediate(arg) {
                self.emit(move |e| e.asm.store_immediate(8, overflow(index), value));
                continue;
            }
            let (ty, from) = (self.f[arg].ty, self.reg(arg));
            self.emit(move |e| match ty {
                Ty::Int => e.asm.int(STORE, true, e.reg(from), overflow(index)),
                Ty::F32 => {
                    e.asm.vector_unary(MOVD_OUT, false, e.reg(from), SCRATCH_REG, &[]);
                    e.asm.int(STORE, true, SCRATCH, overflow(index));
                }
                _ => e.asm.vector_move(8, true, e.reg(from), overflow(index)),
            });
        }
        let stub = self.links.native_stub;
        self.makes_calls = true;
        self.emit_clobbering(c_clobbers(), move |e| {
            e.clear_upper_halves();
            sequences::call_native(&mut e.asm, stub, call);
            e.record_return();
        });
        for (index, value) in wanted {
            let (ty, to, index) = (self.f[value].ty, self.def(value), args.len() + index);
            self.emit(move |e| match ty {
                Ty::Int => e.asm.int(MOV, true, e.reg(to), overflow(index)),
                _ => e.asm.vector_move(ty.bytes(), false, e.reg(to), overflow(index)),
            });
        }
    }

    fn copy_or_fill(&mut self, node: Value, function: usize) {
        for (number, &arg) in [RSI, RDX, RCX].into_iter().zip(&self.f[node].args) {
            self.fixed(arg, number);
        }
        self.makes_calls = true;
        self.emit_clobbering(c_clobbers(), move |e| {
            e.clear_upper_halves();
            let fail = e.slow_path(Action::InvalidRange, &[], &[]);
            sequences::copy_or_fill(&mut e.asm, function, fail);
        });
    }

    /// Looks a tag up as the strategy does. The result is a guard's number, or with `entries` a procedure's code.
    fn dispatch(&mut self, node: Value, site: SiteId, entries: Option<usize>) {
        let (linked, links) = (self.linked, self.links);
        let (tag, to) = (self.late_reg(self.f[node].args[0]), self.early_def(node));
        // When sites are counted, the runtime has been through the cache already.
        let probe = if linked.options.statistics { Probe::Table } else { linked.probe(site) };
        let (limit, selector) = (linked.key_limit(site) as i32, linked.selector(site));
        let probe = if probe == Probe::Hash && hash::label(selector, limit as u32).is_none() {
            Probe::Entries(0)
        } else {
            probe
        };
        let data = match probe {
            Probe::Table if entries.is_some() => links.linkage.table(linked, site, None),
            Probe::Table => links.linkage.targets(linked, site),
            Probe::Entries(0) => 0,
            Probe::Entries(_) | Probe::EntriesThenTable(_) => linked.cache(site).as_ptr() as usize,
            Probe::Hash => linked.hash_table().lines.as_ptr() as usize,
        };
        let overflow = matches!(probe, Probe::EntriesThenTable(_)).then(|| links.linkage.targets(linked, site));
        self.emit(move |e| {
            let action = if probe == Probe::Table { Action::Resolve(site) } else { Action::Dispatch(site) };
            let miss = e.slow_path(action, &[Self::integer(tag)], &[Self::integer(to)]);
            let (tag, to) = (e.reg(tag), e.reg(to));
            e.asm.arithmetic_immediate(CMP, false, Rm::Reg(tag), limit);
            e.asm.jump_if(Cc::ABOVE_EQUAL, miss.start);
            e.asm.load_immediate(SCRATCH, data as u64);
            match probe {
                Probe::Table if entries.is_some() => {
                    e.asm.int(MOV, false, to, Rm::Reg(tag));
                    e.asm.int(MOV, true, to, Rm::indexed(SCRATCH, to, 8, 0));
                    e.asm.int(TEST, true, to, Rm::Reg(to));
                    e.asm.jump_if(Cc::EQUAL, miss.start);
                    return e.asm.bind(miss.resume);
                }
                Probe::Table => {
                    e.asm.int(MOV, false, to, Rm::Reg(tag));
                    e.asm.int(MOV, false, to, Rm::indexed(SCRATCH, to, 4, 0));
                }
                Probe::Entries(count) | Probe::EntriesThenTable(count) => {
                    let found = e.asm.label();
                    for place in 0..count {
                        e.asm.int(MOV, true, to, Rm::at(SCRATCH, (place * size_of::<Entry>()) as i32));
                        e.asm.int(CMP, false, to, Rm::Reg(tag));
                        if place + 1 < count || overflow.is_some() {
                            e.asm.jump_if(Cc::EQUAL, found)
                        } else {
                            e.asm.jump_if(Cc::NOT_EQUAL, miss.start)
                        }
                    }
                    if let Some(targets) = overflow {
                        e.asm.arithmetic_immediate(CMP, false, Rm::Reg(to), Entry::NO_KEY as i32);
                        e.asm.jump_if(Cc::EQUAL, miss.start);
                        e.asm.load_immediate(SCRATCH, targets as u64);
                        e.asm.int(MOV, false, to, Rm::Reg(tag));
                        e.asm.int(MOV, false, to, Rm::indexed(SCRATCH, to, 4, 0));
                        e.asm.arithmetic_immediate(CMP, false, Rm::Reg(to), -1);
                        e.asm.jump_if(Cc::EQUAL, miss.start);
                        e.asm.jump(miss.resume);
                    } else if count == 0 {
                        e.asm.jump(miss.start);
                    }
                    e.asm.bind(found);
                    e.asm.shift_immediate(SHR, true, to, 32);
                }
                Probe::Hash => {
                    e.asm.int(LEA, false, to, Rm::at(tag, (hash::displacement(selector) % hash::LINES) as i32));
                    e.asm.arithmetic_immediate(AND, false, Rm::Reg(to), hash::LINES as i32 - 1);
                    e.asm.int(MOV, true, to, Rm::indexed(SCRATCH, to, 8, 0));
                    e.asm.int(MOV, false, SCRATCH, Rm::Reg(tag));
                    e.asm.int(OR, true, SCRATCH, Rm::Pool(hash::label(selector, 0).unwrap_or_default()));
                    e.asm.int(XOR, true, SCRATCH, Rm::Reg(to));
                    e.asm.shift_immediate(SHL, true, SCRATCH, 64 - hash::TARGET_SHIFT as u8);
                    e.asm.jump_if(Cc::NOT_EQUAL, miss.start);
                    e.asm.shift_immediate(SHR, true, to, hash::TARGET_SHIFT as u8);
                }
            }
            e.asm.bind(miss.resume);
            if let Some(entries) = entries {
                e.asm.load_immediate(SCRATCH, entries as u64);
                e.asm.int(MOV, true, to, Rm::indexed(SCRATCH, to, 8, 0));
            }
        });
    }

    /// The code of a procedure value, or 0. The call that follows gives the signature.
    fn pointer_target(&mut self, node: Value, site: SiteId) {
        let table = self.links.linkage.table(
            self.linked,
            site,
            Some(self.f.call_chain(self.f[node].origin).next().unwrap_or_default()),
        );
        let (limit, to) = (self.linked.key_limit(site) as i32, self.def_from(node, self.f[node].args[0]));
        self.emit(move |e| {
            let to = e.reg(to);
            e.asm.arithmetic_immediate(AND, false, Rm::Reg(to), (1 << layout::PROCEDURE_BITS) - 1);
            e.asm.arithmetic_immediate(CMP, false, Rm::Reg(to), limit);
            e.asm.move_if(Cc::ABOVE_EQUAL, to, Rm::Pool(0));
            e.asm.load_immediate(SCRATCH, table as u64);
            e.asm.int(MOV, true, to, Rm::indexed(SCRATCH, to, 8, 0));
        });
    }

    /// A number of bytes, in a register that lasts through the instruction unless it is a constant.
    fn size(&mut self, bytes: Value) -> Arg {
        let known = self.immediate(bytes).filter(|&bytes| bytes >= 0);
        known.map_or_else(|| self.late_reg(bytes), |bytes| Arg::Immediate(bytes.into()))
    }

    fn allocate(&mut self, node: Value, action: Action, bytes: Value) {
        let size = self.size(bytes);
        let class = matches!((action, size), (Action::Allocate(_), Arg::Place(_))).then(|| self.temp(Ty::Int));
        let to = self.early_def(node);
        self.emit(move |e| {
            let slow = e.slow_path(action, &[Self::integer(size)], &[Self::integer(to)]);
            let size = if let Arg::Immediate(bytes) = size { Size::Known(bytes as u32) } else { Size::In(e.reg(size)) };
            let (to, class) = (e.reg(to), class.map_or(SCRATCH, |class| e.reg(class)));
            match action {
                Action::ArenaAllocate => sequences::arena_allocate(&mut e.asm, to, size, slow),
                _ => sequences::allocate(&mut e.asm, to, size, class, slow),
            }
        });
    }

    fn free(&mut self, action: Action, address: Value) {
        let (address, scratch) = (self.late_reg(address), [(); 2].map(|()| self.temp(Ty::Int)));
        self.emit(move |e| {
            let slow = e.slow_path(action, &[Self::integer(address)], &[]);
            let (address, scratch) = (e.reg(address), scratch.map(|temp| e.reg(temp)));
            sequences::free(&mut e.asm, address, scratch, slow);
        });
    }

    /// An operation on one integer that has a fast path.
    fn inquire(&mut self, node: Value, action: Action) {
        let (from, to) = (self.late_reg(self.f[node].args[0]), self.early_def(node));
        self.emit(move |e| {
            let slow = e.slow_path(action, &[Self::integer(from)], &[Self::integer(to)]);
            let (from, to) = (e.reg(from), e.reg(to));
            match action {
                Action::TypeField(number) => sequences::type_field(&mut e.asm, e.linked, to, from, number, slow),
                _ => sequences::test_allocation(&mut e.asm, to, from, slow),
            }
        });
    }

    fn readable(&mut self, node: Value, bytes: u8) {
        let (from, to) = (self.late_reg(self.f[node].args[0]), self.early_def(node));
        self.emit(move |e| {
            let slow = e.slow_path(
                Action::Readable,
                &[from, Arg::Immediate(bytes.into())].map(Self::integer),
                &[Self::integer(to)],
            );
            let (from, to) = (e.rm(from), e.reg(to));
            // A null address with an offset is masked, as it would be in a confined program.
            e.asm.int(MOV, true, to, from);
            e.asm.int(AND, true, to, field(control::MASK));
            e.asm.int(OR, true, to, Rm::Reg(BASE));
            e.asm.int(CMP, true, to, from);
            e.asm.jump_if(Cc::EQUAL, slow.resume);
            e.asm.arithmetic_immediate(CMP, true, from, fvm_vm::memory::STATIC_OFFSET as i32);
            e.asm.jump_if(Cc::ABOVE_EQUAL, slow.start);
            e.asm.bind(slow.resume);
        });
    }

    fn arena_release(&mut self, mark: Value) {
        let (is_genuine, mark) = (self.f[mark].op == Op::ArenaMark, self.reg(mark));
        self.emit(move |e| match e.reg(mark) {
            mark if is_genuine => e.asm.int(STORE, true, mark, field(control::ARENA_TOP)),
            mark => sequences::arena_release(&mut e.asm, mark),
        });
    }

    fn extends(&mut self, node: Value, tag: Value, ancestor: Value) {
        let tags = [tag, ancestor].map(|tag| self.late_reg(tag));
        let (family, to) = (self.temp(Ty::Int), self.early_def(node));
        self.emit(move |e| {
            let slow = e.slow_path(Action::Extends, &tags.map(Self::integer), &[Self::integer(to)]);
            let (tags, to, family) = (tags.map(|tag| e.reg(tag)), e.reg(to), e.reg(family));
            sequences::extends(&mut e.asm, e.linked, to, tags, family, slow);
        });
    }

    pub fn runtime_operation(&mut self, node: Value) {
        let Node { op, ref args, .. } = self.f[node];
        let patience = self.patience as u64;
        match op {
            Op::Call(callee) if self.is_unexpected() => self.slow_call(Action::Call(callee), node),
            Op::CallBound { site, .. } => self.slow_call(Action::CallBound(site), node),
            Op::Pure(native) if self.f[node].ty.is_vector() => {
                self.math(node, crate::vector_math::find(self.linked, native).expect("the vectorizer found it"))
            }
            Op::Pure(_) if self.is_unexpected() => self.native(node),
            Op::Copy(..) if self.is_unexpected() => self.always_slow(Action::Copy, args, &[]),
            Op::Fill(_) if self.is_unexpected() => self.always_slow(Action::Fill, args, &[]),
            Op::Call(_) | Op::CallCode => self.call(node),
            Op::Interpret => self.slow_call(Action::Interpret, node),
            Op::CallValue(site) => self.slow_call(Action::CallValue(site), node),
            Op::CallNative { .. } | Op::CallForeign(_) => self.native(node),
            Op::Pure(native) => match self.linked.natives[native.index()].function_of_reals() {
                Some(function) => self.math(node, function),
                None => self.native(node),
            },
            Op::Copy(..) => self.copy_or_fill(node, self.links.copy),
            Op::Fill(_) => self.copy_or_fill(node, self.links.fill),
            Op::SelectGuard(site) => self.dispatch(node, site, None),
            Op::Target(site) => match self.linked.program.sites[site.index()].kind {
                SiteKind::ProcedurePointer => self.pointer_target(node, site),
                _ => self.dispatch(node, site, Some(self.links.linkage.entry(Default::default()))),
            },
            Op::Allocate(check) => self.allocate(node, Action::Allocate(check), args[0]),
            Op::Free(check) if self.linked.options.quarantine => self.always_slow(Action::Free(check), args, &[]),
            Op::Free(check) => self.free(Action::Free(check), args[0]),
            Op::Readable(bytes) => self.readable(node, bytes),
            Op::IsAllocation => self.inquire(node, Action::IsAllocation),
            op @ (Op::ArenaMark | Op::ThreadOffset) => {
                let (to, word) =
                    (self.def(node), if op == Op::ArenaMark { control::ARENA_TOP } else { control::THREAD_OFFSET });
                self.emit(move |e| e.asm.int(MOV, true, e.reg(to), field(word)));
            }
            Op::ArenaAllocate => self.allocate(node, Action::ArenaAllocate, args[0]),
            Op::ArenaRelease => self.arena_release(args[0]),
            Op::TypeField(number) => self.inquire(node, Action::TypeField(number)),
            Op::TypeInstance => self.always_slow(Action::TypeInstance, args, &[node]),
            Op::Extends => self.extends(node, args[0], args[1]),
            Op::Count(event) => self.always_slow(Action::Count(event), args, &[]),
            Op::Poll => self.emit(|e| {
                let slow = e.slow_path(Action::Poll, &[], &[]);
                sequences::poll(&mut e.asm, slow);
            }),
            Op::Unexpected => self.emit(move |e| {
                e.asm.load_immediate(SCRATCH, patience);
                e.asm.arithmetic_immediate(SUB, false, Rm::at(SCRATCH, 0), 1);
                let slow = e.slow_path(Action::Discard, &[], &[]);
                e.asm.jump_if(Cc::EQUAL, slow.start);
                e.asm.bind(slow.resume);
            }),
            Op::Patience => {
                let to = self.def(node);
                self.emit(move |e| {
                    e.asm.load_immediate(SCRATCH, patience);
                    e.asm.int(MOVSXD, true, e.reg(to), Rm::at(SCRATCH, 0));
                });
            }
            _ => unreachable!("{op:?} was not lowered"),
        }
    }
}
