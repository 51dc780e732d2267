//! The fast paths of the frequent instructions. Whatever is unusual, including every error, they leave
//! to `general`, before they have changed anything.

#![expect(unsafe_op_in_unsafe_fn, reason = "the interpreter's one contract covers every access")]

use std::marker::PhantomData;

use super::*;
use crate::bytecode::{BinaryOp, CompareOp, Reg, SiteId, UnaryOp, Width, layout};

pub(super) enum Flow {
    Next,
    /// The cursor has been moved.
    Jumped,
    General,
    /// A backward jump is due, but an interrupt is waiting or the loop is out of fuel.
    PausedLoop,
}

pub(super) trait Step {
    unsafe fn step(cursor: &mut Cursor) -> Flow;
}

pub(super) unsafe fn handler<S: Step>(
    op: *const Op,
    registers: *mut u64,
    machine: *mut Machine,
    keep: u64,
    force: u64,
) -> *const Op {
    let mut cursor = Cursor { operands: (*op).registers, ..Cursor::new(op, registers, machine, keep, force) };
    match S::step(&mut cursor) {
        Flow::Next => Cursor { op: cursor.op.add(1), ..cursor }.dispatch(),
        Flow::Jumped => cursor.dispatch(),
        Flow::General => cursor.call(general::handler),
        Flow::PausedLoop => cursor.call(general::paused_loop),
    }
}

/// Two instructions in a row. The second keeps its own handler, for jumps to it.
pub(super) struct Pair<A, B>(PhantomData<(A, B)>);

impl<A: Step, B: Step> Step for Pair<A, B> {
    #[inline(always)]
    unsafe fn step(cursor: &mut Cursor) -> Flow {
        let operands = (*cursor.op.add(1)).registers;
        match A::step(cursor) {
            Flow::Next => {
                (cursor.op, cursor.operands) = (cursor.op.add(1), operands);
                B::step(cursor)
            }
            flow => flow,
        }
    }
}

macro_rules! steps {
    ($($(#[$doc:meta])* $name:ident $(<$($parameter:ident: $ty:ty),*>)? |$cursor:ident| $body:block)*) => {$(
        $(#[$doc])*
        pub(super) struct $name $(<$(const $parameter: $ty),*>)?;

        impl $(<$(const $parameter: $ty),*>)? Step for $name $(<$($parameter),*>)? {
            #[inline(always)]
            unsafe fn step($cursor: &mut Cursor) -> Flow $body
        }
    )*};
}

pub(super) const WIDTHS: [Width; 7] =
    [Width::U8, Width::I8, Width::I16, Width::I32, Width::I64, Width::F32, Width::F64];

/// The words of a call.
pub(super) const CALLEE: usize = 0;
pub(super) const ARGS: usize = 1;
pub(super) const RESULTS: usize = 2;
pub(super) const CALLER_REGISTERS: usize = 3;

steps! {
    Move |c| {
        c.set(0, c.get(1));
        Flow::Next
    }
    Const |c| {
        c.set(0, u64::from(c.word(1)) << 32 | u64::from(c.word(0)));
        Flow::Next
    }
    StaticAddress |c| {
        c.set(0, c.instance().memory.static_address(c.word(0).into()));
        Flow::Next
    }
    LocalAddress |c| {
        c.set(0, c.frame().locals + u64::from(c.word(0)));
        Flow::Next
    }
    Unary<OP: usize> |c| {
        c.set(0, const { UnaryOp::ALL[OP] }.apply(c.get(1)));
        Flow::Next
    }
    Binary<OP: usize> |c| {
        let Some(value) = const { BinaryOp::ALL[OP] }.apply(c.get(1), c.get(2)) else { return Flow::General };
        c.set(0, value);
        Flow::Next
    }
    Compare<OP: usize> |c| {
        c.set(0, const { CompareOp::ALL[OP] }.apply(c.get(1), c.get(2)).into());
        Flow::Next
    }
    Select |c| {
        c.set(0, std::hint::select_unpredictable(c.get(1) != 0, c.get(2), c.get(3)));
        Flow::Next
    }
    Jump<BACK: bool, PROFILE: bool> |c| {
        c.jump::<BACK, PROFILE>()
    }
    Branch<OP: usize, BACK: bool, PROFILE: bool> |c| {
        c.jump_if::<BACK, PROFILE>(const { CompareOp::ALL[OP] }.apply(c.get(0), c.get(1)))
    }
    LoopNext<PROFILE: bool> |c| {
        let (counter, remaining) = (c.get(0).wrapping_add(c.get(1)), c.get(2).wrapping_sub(1));
        c.set(0, counter);
        c.set(2, remaining);
        if PROFILE && remaining as i64 <= 0 {
            // The mean length stays a whole number only if the length stays the same.
            let exits = c.word(NOT_TAKEN).saturating_add(1);
            let is_regular = exits >= IRREGULAR || c.word(TAKEN).is_multiple_of(exits);
            c.set_word(NOT_TAKEN, if is_regular { exits } else { exits | IRREGULAR });
            return Flow::Next;
        }
        c.jump_if::<true, PROFILE>(remaining as i64 > 0)
    }
    Switch |c| {
        c.jump_by_table(c.get(0))
    }
    SelectType |c| {
        if c.interrupted() {
            return Flow::General;
        }
        let tag = c.get(0);
        c.jump_by_table(target(c.linked(), c.word(1), tag as u32, tag).into())
    }
    Check<OP: usize> |c| {
        if const { CompareOp::ALL[OP] }.apply(c.get(0), c.get(1)) { Flow::Next } else { Flow::General }
    }
    /// A chained access takes its address from the step before it.
    Load<WIDTH: usize, CHAINED: bool> |c| {
        let at = c.confine(if CHAINED { c.result } else { c.get(1) }).add(c.word(0) as usize);
        let value = match const { WIDTHS[WIDTH] } {
            Width::U8 => at.read().into(),
            Width::I8 => at.cast::<i8>().read() as u64,
            Width::I16 => at.cast::<i16>().read_unaligned() as u64,
            Width::I32 => at.cast::<i32>().read_unaligned() as u64,
            Width::F32 => at.cast::<u32>().read_unaligned().into(),
            Width::I64 | Width::F64 => at.cast::<u64>().read_unaligned(),
        };
        c.set(0, value);
        Flow::Next
    }
    Store<BYTES: usize, CHAINED: bool> |c| {
        let address = if CHAINED { c.result } else { c.get(1) };
        let (at, value) = (c.confine(address).add(c.word(0) as usize), c.get(0));
        match BYTES {
            1 => at.write(value as u8),
            2 => at.cast::<u16>().write_unaligned(value as u16),
            4 => at.cast::<u32>().write_unaligned(value as u32),
            _ => at.cast::<u64>().write_unaligned(value),
        }
        Flow::Next
    }
    Copy |c| {
        if copy(c.instance(), c.get(0), c.get(1), c.get(2)) { Flow::Next } else { Flow::General }
    }
    Advance |c| {
        c.set(0, c.get(1).wrapping_add(c.get(2).wrapping_mul(c.get(3))));
        Flow::Next
    }
    /// The words are the registers of the extent and the stride.
    Index |c| {
        let offset = c.get(2).wrapping_sub(c.get(3));
        if offset >= *c.registers.add(c.word(0) as usize) {
            return Flow::General;
        }
        c.set(0, c.get(1).wrapping_add(offset.wrapping_mul(*c.registers.add(c.word(1) as usize))));
        Flow::Next
    }
    /// Checked, and of rank 4 at most. The words are the descriptor's offset, the unit stride or 0, and the registers
    /// of the third and fourth subscripts.
    Element<RANK: usize> |c| {
        let descriptor = c.confine(c.get(1).wrapping_add(c.word(0).into()));
        let field = |offset: u32| descriptor.add(offset as usize).cast::<u64>().read_unaligned();
        let mut address = field(layout::ADDRESS);
        for dimension in 0..RANK {
            let index = if dimension < 2 { c.get(2 + dimension) } else { *c.registers.add(c.word(dimension) as usize) };
            let offset = index.wrapping_sub(field(layout::lower(dimension)));
            if offset >= field(layout::extent(dimension)) {
                return Flow::General;
            }
            let unit = if dimension == 0 { c.word(1) } else { 0 };
            let stride = if unit == 0 { field(layout::stride(dimension)) } else { unit.into() };
            address = address.wrapping_add(offset.wrapping_mul(stride));
        }
        c.set(0, address);
        Flow::Next
    }
    Call<PROFILE: bool> |c| {
        c.call_interpreted::<PROFILE>(c.word(CALLEE))
    }
    /// Only when sites are not counted, since `general` may dispatch again.
    CallBound |c| {
        let tag = c.get(0);
        match target(c.linked(), c.word(CALLEE), tag as u32, tag) {
            u32::MAX => Flow::General,
            callee => c.call_interpreted::<false>(callee),
        }
    }
    /// Of at most one value.
    Return<VALUES: usize> |c| {
        let frame = c.frame();
        if frame.call.is_null() {
            return Flow::General;
        }
        let operands = (*frame.call).registers;
        let mut caller = Cursor { op: frame.call, registers: frame.caller_registers, operands, ..*c };
        // A call keeps its number of results, and the register of the first, beside its tag.
        if usize::from((operands >> 16) as u16) != VALUES {
            return Flow::General;
        }
        if VALUES == 1 {
            caller.set(2, c.get(0));
        }
        c.instance().memory.set_arena_top(frame.arena_mark);
        *c = caller;
        Flow::Next
    }
    ThreadOffset |c| {
        c.set(0, c.instance().memory.thread_offset());
        Flow::Next
    }
    ArenaMark |c| {
        c.set(0, c.instance().memory.arena_mark());
        Flow::Next
    }
    ArenaAllocate |c| {
        let Some(address) = c.instance().memory.arena_take(c.get(1)) else { return Flow::General };
        c.set(0, address);
        Flow::Next
    }
    ArenaRelease |c| {
        c.instance().memory.arena_release(c.get(0));
        Flow::Next
    }
}

/// `u32::MAX` if there is none. Out of line, so that its callers keep nothing on the machine stack.
#[inline(never)]
fn target(linked: &Linked, site: u32, key: u32, value: u64) -> u32 {
    linked.dispatch(SiteId(site), key, value).unwrap_or(u32::MAX)
}

#[inline(never)]
fn copy(instance: &mut Instance, to: u64, from: u64, bytes: u64) -> bool {
    instance.memory.copy(to, from, bytes).is_ok()
}

impl Cursor {
    #[inline(always)]
    unsafe fn interrupted(self) -> bool {
        (*(*self.machine).machine_limit).load(Relaxed) == u64::MAX
    }

    #[inline(always)]
    unsafe fn jump_if<const BACK: bool, const PROFILE: bool>(&mut self, condition: bool) -> Flow {
        if PROFILE {
            let counter = if condition { TAKEN } else { NOT_TAKEN };
            self.set_word(counter, self.word(counter).saturating_add(1));
        }
        if condition {
            return self.jump::<BACK, PROFILE>();
        }
        // Keeps this a branch. As a conditional move it would make every later instruction wait for it.
        std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
        Flow::Next
    }

    #[inline(always)]
    unsafe fn jump<const BACK: bool, const PROFILE: bool>(&mut self) -> Flow {
        if BACK && PROFILE {
            let Some(fuel) = self.word(FUEL).checked_sub(1) else { return Flow::PausedLoop };
            self.set_word(FUEL, fuel);
        }
        if BACK && self.interrupted() {
            return Flow::PausedLoop;
        }
        self.op = self.op.byte_offset(self.word(DISTANCE) as i32 as isize);
        Flow::Jumped
    }

    #[inline(always)]
    unsafe fn jump_by_table(&mut self, entry: u64) -> Flow {
        if self.interrupted() {
            return Flow::General;
        }
        let code = self.code();
        let table = code.tables.get_unchecked(self.word(0) as usize);
        let target = table.get_unchecked(entry.min(table.len() as u64 - 1) as usize).index();
        if let Some(count) = code.arrivals.get(target) {
            count.store(count.load(Relaxed).saturating_add(1), Relaxed);
        }
        self.op = code.ops.as_ptr().add(target);
        Flow::Jumped
    }

    /// The arguments match the callee's parameters.
    #[inline(always)]
    unsafe fn call_interpreted<const PROFILE: bool>(&mut self, callee: u32) -> Flow {
        let state = self.linked().procedures.get_unchecked(callee as usize);
        let Some(callee) = state.decoded.get() else { return Flow::General };
        if PROFILE {
            let fuel = state.fuel.load(Relaxed) - callee.cost;
            if fuel < 0 || state.code() != 0 {
                return Flow::General;
            }
            state.fuel.store(fuel, Relaxed);
        }
        let top = self.registers.add(self.word(CALLER_REGISTERS) as usize);
        let end = top.wrapping_add(FRAME_WORDS + callee.registers) as u64;
        if end > (*self.machine).register_limit || self.interrupted() {
            return Flow::General;
        }
        let memory = &mut self.instance().memory;
        let mark = memory.arena_mark();
        let Some(locals) = memory.arena_take(callee.frame_size) else { return Flow::General };
        let args: *const Reg = self.code().lists.as_ptr().add(self.word(ARGS) as usize + 1);
        for index in 0..callee.parameters {
            // Volatile, or the loop is unrolled and vectorized for counts that do not occur.
            top.add(FRAME_WORDS + index).write_volatile(*self.registers.add((*args.add(index)).index()));
        }
        self.enter(callee, top, mark, locals);
        Flow::Jumped
    }
}
