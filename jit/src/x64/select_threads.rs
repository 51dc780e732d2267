//! The usual cases of the natives for locks and atomics, which cost less than a call does. Any other case makes the call.

use fvm_vm::bytecode::NativeId;
use fvm_vm::native::{Native, Parallel};
use regalloc2::Operand;

use super::asm::{Asm, Cc, Label, Rm};
use super::conditions::Condition;
use super::forms::*;
use super::requests::Action;
use super::select::{Arg, Selector, preg};
use super::{BASE, RAX, SCRATCH, control};
use crate::ir::*;

/// What is at an address. The operand lasts until the scratch register changes.
fn memory_at(asm: &mut Asm, address: u8, is_confined: bool) -> Rm {
    if !is_confined {
        return Rm::at(address, 0);
    }
    asm.int(MOV, true, SCRATCH, Rm::Reg(address));
    asm.int(AND, true, SCRATCH, Rm::control(control::MASK));
    Rm::indexed(BASE, SCRATCH, 1, 0)
}

/// A locked instruction across two cache lines can be fatal.
fn require_alignment(asm: &mut Asm, address: u8, bytes: i32, otherwise: Label) {
    asm.int(MOV, false, SCRATCH, Rm::Reg(address));
    asm.arithmetic_immediate(AND, false, Rm::Reg(SCRATCH), bytes - 1);
    asm.jump_if(Cc::NOT_EQUAL, otherwise);
}

impl Selector<'_> {
    /// Says whether it has dealt with the call.
    pub fn synchronization(&mut self, call: Value, native: NativeId) -> bool {
        let (program, action) = (&self.linked.program, Action::Native(native));
        let Native::Parallel(function) = program.natives[native.index()] else { return false };
        match (function, &self.f[call].args[..]) {
            _ if program.watches_races => return false,
            (Parallel::Lock | Parallel::SetLock, &[word]) => self.lock(action, word),
            (Parallel::Unlock, &[word]) => self.unlock(action, word),
            (Parallel::AtomicLoad, &[from, to, bytes]) if let Some(bytes @ (4 | 8)) = self.immediate(bytes) => {
                self.atomic_load(action, [from, to], bytes)
            }
            (Parallel::AtomicSwap, &[target, old, new, bytes]) => {
                let (Some(bytes @ (4 | 8)), &[(_, result)]) = (self.immediate(bytes), &self.wanted_results(call)[..])
                else {
                    return false;
                };
                self.swap(action, [target, old, new], bytes, result);
            }
            _ => return false,
        }
        true
    }

    fn reserve_rax(&mut self) {
        let vreg = self.new_vreg(Ty::Int);
        self.operand(Operand::reg_fixed_def_at_start(vreg, preg(Ty::Int, RAX)));
    }

    fn lock(&mut self, action: Action, word: Value) {
        let (word, owner, is_confined) = (self.late_reg(word), self.temp(Ty::Int), self.linked.options.confined);
        self.reserve_rax();
        self.emit(move |e| {
            let slow = e.slow_path(action, &[Self::integer(word)], &[]);
            let (word, owner, asm) = (e.reg(word), e.reg(owner), &mut e.asm);
            require_alignment(asm, word, 4, slow.start);
            asm.int(MOV, false, owner, Rm::control(control::LOCK_OWNER));
            asm.load_immediate(RAX, 0);
            let word = memory_at(asm, word, is_confined);
            asm.int(LOCK_CMPXCHG, false, owner, word);
            asm.jump_if(Cc::NOT_EQUAL, slow.start);
            asm.bind(slow.resume);
        });
    }

    fn unlock(&mut self, action: Action, word: Value) {
        let (word, is_confined) = (self.late_reg(word), self.linked.options.confined);
        self.emit(move |e| {
            let slow = e.slow_path(action, &[Self::integer(word)], &[]);
            let (word, asm) = (e.reg(word), &mut e.asm);
            require_alignment(asm, word, 4, slow.start);
            let word = memory_at(asm, word, is_confined);
            asm.store_immediate(4, word, 0);
            asm.bind(slow.resume);
        });
    }

    fn atomic_load(&mut self, action: Action, addresses: [Value; 2], bytes: i32) {
        let ([from, to], value) = (addresses.map(|address| self.late_reg(address)), self.temp(Ty::Int));
        let is_confined = self.linked.options.confined;
        self.emit(move |e| {
            let slow = e.slow_path(action, &[from, to, Arg::Immediate(bytes.into())].map(Self::integer), &[]);
            let ([from, to, value], asm) = ([from, to, value].map(|it| e.reg(it)), &mut e.asm);
            require_alignment(asm, from, bytes, slow.start);
            for (form, address) in [(MOV, from), (STORE, to)] {
                let memory = memory_at(asm, address, is_confined);
                asm.int(form, bytes == 8, value, memory);
            }
            asm.bind(slow.resume);
        });
    }

    fn swap(&mut self, action: Action, addresses: [Value; 3], bytes: i32, result: Value) {
        let (addresses, result) = (addresses.map(|address| self.late_reg(address)), self.early_def(result));
        let (is_confined, wide) = (self.linked.options.confined, bytes == 8);
        self.reserve_rax();
        self.emit(move |e| {
            let [target, old, new] = addresses;
            let args = [target, old, new, Arg::Immediate(bytes.into())].map(Self::integer);
            let slow = e.slow_path(action, &args, &[Self::integer(result)]);
            let ([target, old, new], result, asm) = (addresses.map(|it| e.reg(it)), e.reg(result), &mut e.asm);
            require_alignment(asm, target, bytes, slow.start);
            for (form, register, address) in [(MOV, RAX, old), (MOV, result, new), (LOCK_CMPXCHG, result, target)] {
                let memory = memory_at(asm, address, is_confined);
                asm.int(form, wide, register, memory);
            }
            Condition::from(Cc::EQUAL).set(asm, result);
            let old = memory_at(asm, old, is_confined);
            asm.int(STORE, wide, RAX, old);
            asm.bind(slow.resume);
        });
    }
}
