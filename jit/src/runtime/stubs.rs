//! The fixed code between Rust and compiled code.
//!
//! Compiled code has no destructors and saves no registers, so a fault just resets the stack pointer to
//! where `enter` left it. No Rust frame is ever skipped, because each entry has its own such point.

use dynasmrt::{DynasmApi, DynasmLabelApi, dynasm};

use super::arena::Arena;
use super::{Engine, requests};
use crate::x64::asm::{Asm, Rm};
use crate::x64::forms::{MOV, STORE};
use crate::x64::linkage::BRIDGE_SIZE;
use crate::x64::requests::Saved;
use crate::x64::{BASE, FLOAT_ARGS, FLOAT_SCRATCH, Features, INT_ARGS, RDI, RSP, SCRATCH, STACK_ALIGNMENT, control};

/// The registers that carry arguments and results.
#[derive(Default)]
#[repr(C)]
pub struct Passing {
    pub ints: [u64; INT_ARGS.len()],
    pub floats: [u64; FLOAT_ARGS],
}

/// Gives a boxed fault, or null.
pub type Enter = unsafe extern "sysv64" fn(passing: *mut Passing, code: usize, base: u64) -> *mut fvm_vm::Fault;

pub struct Stubs {
    pub enter: usize,
    /// As [`crate::x64::Links`] describes them.
    pub slow: usize,
    pub wide_slow: usize,
    pub native: usize,
    /// Entries that call each procedure through the interpreter, [`BRIDGE_SIZE`] bytes apart.
    pub bridges: usize,
}

fn move_passing(asm: &mut Asm, base: u8, is_store: bool) {
    for (index, &number) in (0..).zip(&INT_ARGS) {
        asm.int(if is_store { STORE } else { MOV }, true, number, Rm::at(base, 8 * index));
    }
    for number in 0..FLOAT_ARGS as u8 {
        asm.vector_move(8, is_store, number, Rm::at(base, 8 * (INT_ARGS.len() as i32 + i32::from(number))));
    }
}

fn move_all(asm: &mut Asm, vector_bytes: u32, is_store: bool) {
    for number in (0..16).filter(|&number| number != RSP && number != SCRATCH && (is_store || number != BASE)) {
        asm.int(if is_store { STORE } else { MOV }, true, number, Rm::at(RSP, Saved::integer(number)));
    }
    for number in 0..FLOAT_SCRATCH {
        asm.vector_move(vector_bytes, is_store, number, Rm::at(RSP, Saved::float(number)));
    }
}

/// Gives its offset.
fn slow_stub<E: Engine>(asm: &mut Asm, vector_bytes: u32) -> usize {
    asm.align(64);
    let start = asm.offset();
    dynasm!(asm.ops; .arch x64; sub rsp, Saved::SIZE);
    move_all(asm, vector_bytes, true);
    if asm.avx {
        dynasm!(asm.ops; .arch x64; vzeroupper);
    }
    asm.int(MOV, true, RDI, Rm::control(control::INSTANCE));
    dynasm!(asm.ops; .arch x64
        ; mov rbx, rsp
        ; and rsp, -16
        ; mov rsi, r11
        ; mov rdx, rbx
        ; mov rax, QWORD requests::serve::<E> as *const () as i64
        ; call rax
        ; test rax, rax
        ; jnz ->unwind
        ; mov rsp, rbx
    );
    move_all(asm, vector_bytes, false);
    dynasm!(asm.ops; .arch x64; add rsp, Saved::SIZE; ret);
    start
}

impl Stubs {
    pub fn new<E: Engine>(arena: &mut Arena, features: Features, procedures: usize) -> Option<Self> {
        let mut asm = Asm::new(features);
        let (unwind_to, instance) = (Rm::control(control::UNWIND_TO), Rm::control(control::INSTANCE));
        dynasm!(asm.ops; .arch x64
            ; push rbx; push rbp; push r12; push r13; push r14; push r15
            ; mov r15, rdx
        );
        asm.int(MOV, true, SCRATCH, unwind_to);
        dynasm!(asm.ops; .arch x64; push r11; push rdi; push rdi; mov rax, rsi; mov r11, rdi);
        asm.int(STORE, true, RSP, unwind_to);
        dynasm!(asm.ops; .arch x64; and rsp, -(STACK_ALIGNMENT as i32));
        move_passing(&mut asm, SCRATCH, false);
        dynasm!(asm.ops; .arch x64; call rax);
        asm.int(MOV, true, RSP, unwind_to);
        dynasm!(asm.ops; .arch x64; mov r11, [rsp]);
        move_passing(&mut asm, SCRATCH, true);
        dynasm!(asm.ops; .arch x64
            ; xor eax, eax
            ; ->leave:
            ; add rsp, 16
            ; pop r11
        );
        asm.int(STORE, true, SCRATCH, unwind_to);
        dynasm!(asm.ops; .arch x64
            ; pop r15; pop r14; pop r13; pop r12; pop rbp; pop rbx
            ; ret
            ; ->unwind:
        );
        asm.int(MOV, true, RSP, unwind_to);
        dynasm!(asm.ops; .arch x64; jmp ->leave);

        let slow = slow_stub::<E>(&mut asm, if features.avx2 { 32 } else { 16 });
        let wide_slow = if features.avx512 { slow_stub::<E>(&mut asm, 64) } else { slow };

        asm.align(32);
        let native = asm.offset();
        asm.int(MOV, true, RDI, instance);
        dynasm!(asm.ops; .arch x64
            ; mov rsi, r11
            ; mov rdx, rsp
            ; push rax
            ; mov rax, QWORD requests::call_native::<E> as *const () as i64
            ; call rax
            ; test rax, rax
            ; jnz ->unwind
            ; pop rax
            ; ret
        );

        let room = size_of::<Passing>() as i32 + 8;
        dynasm!(asm.ops; .arch x64; ->bridge:; sub rsp, room);
        move_passing(&mut asm, RSP, true);
        asm.int(MOV, true, RDI, instance);
        dynasm!(asm.ops; .arch x64
            ; mov esi, r11d
            ; mov rdx, rsp
            ; lea rcx, [rsp + room]
            ; mov rax, QWORD requests::interpret::<E> as *const () as i64
            ; call rax
            ; test rax, rax
            ; jnz ->unwind
        );
        move_passing(&mut asm, RSP, false);
        dynasm!(asm.ops; .arch x64; add rsp, room; ret);

        asm.align(BRIDGE_SIZE);
        let bridges = asm.offset();
        for procedure in 0..procedures as i32 {
            dynasm!(asm.ops; .arch x64; mov r11d, procedure; jmp ->bridge);
            asm.align(BRIDGE_SIZE);
        }
        let enter = arena.install(&mut asm.finish())?;
        Some(Self {
            enter,
            slow: enter + slow,
            wide_slow: enter + wide_slow,
            native: enter + native,
            bridges: enter + bridges,
        })
    }
}
