//! Calls, dispatch and allocation: the operations that know the runtime's data.

use dynasmrt::{DynasmLabelApi, dynasm};
use fvm_vm::Implementation;
use fvm_vm::bytecode::{SiteId, SiteKind, layout};
use fvm_vm::dispatch::{Entry, Probe, hash};
use fvm_vm::memory::heap;
use fvm_vm::types::ROW_FIELDS;
use regalloc2::{Operand, PRegSet};

use super::asm::{Cc, Rm};
use super::emit::{Emitter, Reported, allocatable};
use super::forms::*;
use super::select::{Arg, Selector, preg};
use super::*;
use crate::ir::*;
use crate::runtime::{self, Action, NativeCall};

const SCRATCH_REG: Rm = Rm::Reg(SCRATCH);

fn field(displacement: i32) -> Rm {
    Rm::at(BASE, displacement)
}

/// The registers that a C function may change.
fn c_clobbers() -> PRegSet {
    let mut clobbers = allocatable();
    [3, 5, 12, 13, 14].into_iter().for_each(|number| clobbers.remove(preg(Ty::Int, number)));
    clobbers
}

fn passed_in(passed: Passed) -> Option<u8> {
    match passed {
        Passed::Int(index) => Some(INT_ARGS[index]),
        Passed::Float(index) => Some(index as u8),
        Passed::Overflow(_) => None,
    }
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

    fn integer(arg: Arg) -> Reported {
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
            _ => crate::build::result_classes(&self.linked.program, self.f, self.f[call].origin),
        };
        classes.into_iter().map(Ty::from).collect()
    }

    fn wanted_results(&self, call: Value) -> Vec<(usize, Value)> {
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
                let (ty, from, to) = (self.f[value].ty, self.reg(value), field(control::OVERFLOW + 8 * index as i32));
                self.emit(move |e| match ty {
                    Ty::Int => e.asm.int(STORE, true, e.reg(from), to),
                    _ => e.asm.vector_move(8, true, e.reg(from), to),
                });
            }
        }
        let mut constants = Vec::new();
        for (&value, number) in values.iter().zip(places).filter_map(|(value, place)| Some((value, passed_in(place)?)))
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
            if let Some(register) = passed_in(places[index]).map(|number| preg(types[index], number)) {
                self.operand(Operand::reg_fixed_def(self.own_vreg(value), register));
                clobbers.remove(register);
            }
        }
        self.emit_clobbering(clobbers, emit);
        for (index, value) in values {
            if let Passed::Overflow(place) = places[index] {
                let (ty, to, from) = (types[index], self.def(value), field(control::OVERFLOW + 8 * place as i32));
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
            Op::Call(callee) => Some(self.runtime.linkage.entry(callee)),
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
        self.receive(&[self.f[node].ty], vec![(0, node)], c_clobbers(), move |e| e.call_c(function));
    }

    /// Calls a native or a foreign function. A rare call keeps every register instead, so that it costs the code around it nothing.
    fn native(&mut self, node: Value) {
        let Node { op, ref args, .. } = self.f[node];
        let (action, native) = match op {
            Op::CallForeign(function) => (Action::Foreign(function), function.0 + NativeCall::FOREIGN),
            Op::Pure(native) | Op::CallNative { native, .. } => (Action::Native(native), native.0),
            _ => unreachable!("{op:?} calls no native"),
        };
        let (count, wanted) = match op {
            Op::Pure(_) => (1, vec![(0, node)]),
            _ => (self.result_types(node).len(), self.wanted_results(node)),
        };
        let is_heavy = op.writes_anything();
        if self.is_unexpected() || (is_heavy && self.is_cold()) || args.len() + count > NativeCall::MAX_VALUES {
            return if op.is_pure() { self.always_slow(action, args, &[node]) } else { self.slow_call(action, node) };
        }
        let word = |index: usize| field(control::OVERFLOW + 8 * index as i32);
        for (index, &arg) in args.iter().enumerate() {
            if let Some(value) = self.immediate(arg) {
                self.emit(move |e| e.asm.store_immediate(8, word(index), value));
                continue;
            }
            let (ty, from) = (self.f[arg].ty, self.reg(arg));
            self.emit(move |e| match ty {
                Ty::Int => e.asm.int(STORE, true, e.reg(from), word(index)),
                Ty::F32 => {
                    e.asm.vector_unary(MOVD_OUT, false, e.reg(from), SCRATCH_REG, &[]);
                    e.asm.int(STORE, true, SCRATCH, word(index));
                }
                _ => e.asm.vector_move(8, true, e.reg(from), word(index)),
            });
        }
        let call = NativeCall { native, args: args.len() as u16, results: count as u16 };
        let stub = self.runtime.stubs.native;
        self.makes_calls = true;
        self.emit_clobbering(c_clobbers(), move |e| {
            e.clear_upper_halves();
            e.asm.load_immediate(SCRATCH, call.bits());
            e.asm.call_near(stub);
            e.record_return();
        });
        for (index, value) in wanted {
            let (ty, to, index) = (self.f[value].ty, self.def(value), args.len() + index);
            self.emit(move |e| match ty {
                Ty::Int => e.asm.int(MOV, true, e.reg(to), word(index)),
                _ => e.asm.vector_move(ty.bytes(), false, e.reg(to), word(index)),
            });
        }
    }

    fn copy_or_fill(&mut self, node: Value, function: usize) {
        for (number, &arg) in [RSI, RDX, RCX].into_iter().zip(&self.f[node].args) {
            self.fixed(arg, number);
        }
        self.makes_calls = true;
        self.emit_clobbering(c_clobbers(), move |e| {
            e.asm.int(MOV, true, RDI, field(control::INSTANCE));
            e.call_c(function);
            e.asm.int(TEST, false, RAX, Rm::Reg(RAX));
            let fail = e.slow_path(Action::InvalidRange, &[], &[]);
            e.asm.jump_if(Cc::EQUAL, fail.start);
        });
    }

    /// Looks a tag up as the strategy does. The result is a guard's number, or with `entries` a procedure's code.
    fn dispatch(&mut self, node: Value, site: SiteId, entries: Option<usize>) {
        let (linked, runtime) = (self.linked, self.runtime);
        let (tag, to) = (self.late_reg(self.f[node].args[0]), self.early_def(node));
        // When sites are counted, the runtime has been through the cache already.
        let probe = if linked.options.statistics { Probe::Table } else { linked.probe() };
        let (limit, selector) = (linked.key_limit(site) as i32, linked.selector(site));
        let probe = if probe == Probe::Hash && hash::label(selector, limit as u32).is_none() {
            Probe::Entries(0)
        } else {
            probe
        };
        let data = match probe {
            Probe::Table if entries.is_some() => runtime.linkage.table(linked, site, None),
            Probe::Table => runtime.linkage.targets(linked, site),
            Probe::Entries(0) => 0,
            Probe::Entries(_) | Probe::EntriesThenTable(_) => linked.cache(site).as_ptr() as usize,
            Probe::Hash => linked.hash_table().lines.as_ptr() as usize,
        };
        let overflow = matches!(probe, Probe::EntriesThenTable(_)).then(|| runtime.linkage.targets(linked, site));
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
        let table = self.runtime.linkage.table(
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

    fn allocate(&mut self, node: Value, action: Action, bytes: Value) {
        let known = self.f.bits(bytes);
        if known.is_some_and(|bytes| bytes > heap::MAX_LINEAR) {
            return self.always_slow(action, &[bytes], &[node]);
        }
        let (size, class) = match known {
            Some(bytes) => (Arg::Immediate(bytes as i64), None),
            None => (self.late_reg(bytes), Some(self.temp(Ty::Int))),
        };
        let to = self.early_def(node);
        self.emit(move |e| {
            let slow = e.slow_path(action, &[Self::integer(size)], &[Self::integer(to)]);
            let list = match class.map(|class| e.reg(class)) {
                None => field(control::FREE_LISTS + 8 * ((known.unwrap_or_default() + 23) / 16) as i32),
                Some(class) => {
                    e.asm.arithmetic_immediate(CMP, true, e.rm(size), heap::MAX_LINEAR as i32);
                    e.asm.jump_if(Cc::ABOVE, slow.start);
                    e.asm.int(LEA, false, class, Rm::at(e.reg(size), 23));
                    e.asm.shift_immediate(SHR, false, class, 4);
                    Rm::indexed(BASE, class, 8, control::FREE_LISTS)
                }
            };
            let (to, header) = (e.reg(to), heap::HEADER as i32);
            e.asm.int(MOV, true, to, list);
            e.asm.int(TEST, true, to, Rm::Reg(to));
            e.asm.jump_if(Cc::EQUAL, slow.start);
            e.asm.int(LEA, true, to, Rm::indexed(BASE, to, 1, header));
            e.asm.int(MOV, true, SCRATCH, Rm::at(to, 0));
            e.asm.int(AND, true, SCRATCH, field(control::MASK));
            e.asm.int(STORE, true, SCRATCH, list);
            e.asm.store_immediate(4, Rm::at(to, 4 - header), heap::LIVE as i32);
            e.asm.store_immediate(8, Rm::at(to, 0), 0);
            e.asm.bind(slow.resume);
        });
    }

    fn free(&mut self, action: Action, address: Value) {
        let (address, block, class) = (self.late_reg(address), self.temp(Ty::Int), self.temp(Ty::Int));
        self.emit(move |e| {
            let slow = e.slow_path(action, &[Self::integer(address)], &[]);
            let (block, class) = (e.reg(block), e.reg(class));
            let (word, list) =
                (|offset: i32| Rm::indexed(BASE, block, 1, offset), Rm::indexed(BASE, class, 8, control::FREE_LISTS));
            e.asm.int(LEA, true, block, Rm::at(e.reg(address), -(heap::HEADER as i32)));
            e.asm.int(AND, true, block, field(control::MASK));
            e.asm.arithmetic_immediate(CMP, false, word(4), heap::LIVE as i32);
            e.asm.jump_if(Cc::NOT_EQUAL, slow.start);
            e.asm.store_immediate(4, word(4), 0);
            e.asm.int(MOVZX_8, false, class, word(0));
            e.asm.int(MOV, true, SCRATCH, list);
            e.asm.int(STORE, true, SCRATCH, word(heap::HEADER as i32));
            e.asm.int(STORE, true, block, list);
            e.asm.bind(slow.resume);
        });
    }

    fn test_allocation(&mut self, node: Value, address: Value) {
        let (address, to) = (self.late_reg(address), self.early_def(node));
        self.emit(move |e| {
            let large = e.slow_path(Action::IsAllocation, &[Self::integer(address)], &[Self::integer(to)]);
            e.asm.int(LEA, true, SCRATCH, Rm::at(e.reg(address), -(heap::HEADER as i32)));
            e.asm.int(AND, true, SCRATCH, field(control::MASK));
            e.asm.arithmetic_immediate(CMP, false, Rm::indexed(BASE, SCRATCH, 1, 4), heap::LIVE as i32);
            e.asm.jump_if(Cc::NOT_EQUAL, large.start);
            e.asm.load_immediate(e.reg(to), 1);
            e.asm.bind(large.resume);
        });
    }

    fn arena_allocate(&mut self, node: Value, bytes: Value) {
        let size = self
            .immediate(bytes)
            .filter(|&bytes| bytes >= 0)
            .map_or_else(|| self.late_reg(bytes), |bytes| Arg::Immediate(bytes.into()));
        let to = self.early_def(node);
        self.emit(move |e| {
            let slow = e.slow_path(Action::ArenaAllocate, &[Self::integer(size)], &[Self::integer(to)]);
            let to = e.reg(to);
            e.asm.int(MOV, true, to, field(control::ARENA_TOP));
            e.arithmetic(SUB, true, to, size);
            if !matches!(size, Arg::Immediate(bytes @ ..65536) if bytes % 16 == 0) {
                e.asm.jump_if(Cc::BELOW, slow.start);
                e.asm.arithmetic_immediate(AND, true, Rm::Reg(to), -16);
            }
            e.asm.int(CMP, true, to, field(control::ARENA_LIMIT));
            e.asm.jump_if(Cc::BELOW, slow.start);
            e.asm.int(STORE, true, to, field(control::ARENA_TOP));
            e.asm.bind(slow.resume);
        });
    }

    fn arena_release(&mut self, mark: Value) {
        let (is_genuine, mark) = (self.f[mark].op == Op::ArenaMark, self.reg(mark));
        self.emit(move |e| {
            if is_genuine {
                return e.asm.int(STORE, true, e.reg(mark), field(control::ARENA_TOP));
            }
            // The region's end is a valid mark, so the byte before the mark is confined.
            e.asm.int(LEA, true, SCRATCH, Rm::at(e.reg(mark), -1));
            e.asm.int(AND, true, SCRATCH, field(control::MASK));
            e.asm.int(LEA, true, SCRATCH, Rm::indexed(BASE, SCRATCH, 1, 1));
            e.asm.int(STORE, true, SCRATCH, field(control::ARENA_TOP));
        });
    }

    fn type_field(&mut self, node: Value, tag: Value, number: u32) {
        let (sizes, tag, to) = (&self.linked.headers.sizes, self.late_reg(tag), self.early_def(node));
        let (table, count) = (sizes.as_ptr() as u64, sizes.len() as i32);
        self.emit(move |e| {
            let slow = e.slow_path(Action::TypeField(number), &[Self::integer(tag)], &[Self::integer(to)]);
            let (tag, to) = (e.reg(tag), e.reg(to));
            if number == 0 {
                let has_lengths = e.asm.label();
                e.asm.arithmetic_immediate(CMP, true, Rm::Reg(tag), count);
                e.asm.jump_if(Cc::ABOVE_EQUAL, has_lengths);
                e.asm.load_immediate(SCRATCH, table);
                e.asm.int(MOV, true, to, Rm::indexed(SCRATCH, tag, 8, 0));
                e.asm.jump(slow.resume);
                e.asm.bind(has_lengths);
            }
            e.asm.int(MOV, true, to, Rm::Reg(tag));
            e.asm.shift_immediate(SHR, true, to, 32);
            e.asm.arithmetic_immediate(SUB, true, Rm::Reg(to), 1);
            e.asm.int(CMP, true, to, field(control::LEN_ROW_COUNT));
            e.asm.jump_if(Cc::ABOVE_EQUAL, slow.start);
            e.asm.shift_immediate(SHL, true, to, (8 * ROW_FIELDS).ilog2() as u8);
            e.asm.int(ADD, true, to, field(control::LEN_ROWS));
            e.asm.int(MOV, true, to, Rm::at(to, 8 * number as i32));
            e.asm.bind(slow.resume);
        });
    }

    fn extends(&mut self, node: Value, tag: Value, ancestor: Value) {
        let (tag, ancestor, family) = (self.late_reg(tag), self.late_reg(ancestor), self.temp(Ty::Int));
        let (to, families) = (self.early_def(node), &self.linked.headers.families);
        let (table, count) = (families.as_ptr() as u64, families.len() as i32);
        self.emit(move |e| {
            let slow = e.slow_path(Action::Extends, &[tag, ancestor].map(Self::integer), &[Self::integer(to)]);
            let (to, family) = (e.reg(to), e.reg(family));
            for (index, tag) in [(to, tag), (family, ancestor)] {
                e.asm.int(MOV, false, index, e.rm(tag));
                e.asm.arithmetic_immediate(CMP, false, Rm::Reg(index), count);
                e.asm.jump_if(Cc::ABOVE_EQUAL, slow.start);
            }
            e.asm.load_immediate(SCRATCH, table);
            e.asm.int(MOV, false, to, Rm::indexed(SCRATCH, to, 8, 0));
            e.asm.int(SUB, false, to, Rm::indexed(SCRATCH, family, 8, 0));
            e.asm.int(CMP, false, to, Rm::indexed(SCRATCH, family, 8, 4));
            e.asm.set_if(Cc::BELOW, to);
            e.asm.int(MOVZX_8, false, to, Rm::Reg(to));
            e.asm.bind(slow.resume);
        });
    }

    pub fn runtime_operation(&mut self, node: Value) {
        let Node { op, ref args, .. } = self.f[node];
        let patience = self.patience as u64;
        match op {
            Op::Call(callee) if self.is_unexpected() => self.slow_call(Action::Call(callee), node),
            Op::CallBound { site, .. } => self.slow_call(Action::CallBound(site), node),
            Op::Pure(_) if self.is_unexpected() => self.native(node),
            Op::Copy(..) if self.is_unexpected() => self.always_slow(Action::Copy, args, &[]),
            Op::Fill(_) if self.is_unexpected() => self.always_slow(Action::Fill, args, &[]),
            Op::Call(_) | Op::CallCode => self.call(node),
            Op::Interpret => self.slow_call(Action::Interpret, node),
            Op::CallValue(site) => self.slow_call(Action::CallValue(site), node),
            Op::CallNative { .. } | Op::CallForeign(_) => self.native(node),
            Op::Pure(native) => match self.linked.natives[native.index()] {
                Implementation::F32(function) => self.math(node, function as usize),
                Implementation::F64(function) => self.math(node, function as usize),
                Implementation::F32Pair(function) => self.math(node, function as usize),
                Implementation::F64Pair(function) => self.math(node, function as usize),
                _ => self.native(node),
            },
            Op::Copy(..) => self.copy_or_fill(node, runtime::copy as *const () as usize),
            Op::Fill(_) => self.copy_or_fill(node, runtime::fill as *const () as usize),
            Op::SelectGuard(site) => self.dispatch(node, site, None),
            Op::Target(site) => match self.linked.program.sites[site.index()].kind {
                SiteKind::ProcedurePointer => self.pointer_target(node, site),
                _ => self.dispatch(node, site, Some(self.runtime.linkage.entry(Default::default()))),
            },
            Op::Allocate(check) => self.allocate(node, Action::Allocate(check), args[0]),
            Op::Free(check) if self.linked.options.quarantine => self.always_slow(Action::Free(check), args, &[]),
            Op::Free(check) => self.free(Action::Free(check), args[0]),
            Op::IsAllocation => self.test_allocation(node, args[0]),
            Op::ArenaMark => {
                let to = self.def(node);
                self.emit(move |e| e.asm.int(MOV, true, e.reg(to), field(control::ARENA_TOP)));
            }
            Op::ArenaAllocate => self.arena_allocate(node, args[0]),
            Op::ArenaRelease => self.arena_release(args[0]),
            Op::TypeField(number) if (number as usize) < ROW_FIELDS => self.type_field(node, args[0], number),
            Op::TypeField(number) => self.always_slow(Action::TypeField(number), args, &[node]),
            Op::TypeInstance => self.always_slow(Action::TypeInstance, args, &[node]),
            Op::Extends => self.extends(node, args[0], args[1]),
            Op::Count(event) => self.always_slow(Action::Count(event), args, &[]),
            Op::Poll => self.emit(|e| {
                e.asm.int(CMP, true, RSP, field(control::MACHINE_LIMIT));
                e.slow_path_if(Cc::BELOW, Action::Poll);
            }),
            Op::Unexpected => self.emit(move |e| {
                e.asm.load_immediate(SCRATCH, patience);
                e.asm.arithmetic_immediate(SUB, false, Rm::at(SCRATCH, 0), 1);
                e.slow_path_if(Cc::EQUAL, Action::Discard);
            }),
            Op::IsStale => {
                let to = self.def(node);
                self.emit(move |e| {
                    e.asm.load_immediate(SCRATCH, patience);
                    e.asm.int(MOV, false, SCRATCH, Rm::at(SCRATCH, 0));
                    e.asm.shift_immediate(SHR, false, SCRATCH, 31);
                    e.asm.int(MOV, false, e.reg(to), SCRATCH_REG);
                });
            }
            _ => unreachable!("{op:?} was not lowered"),
        }
    }
}
