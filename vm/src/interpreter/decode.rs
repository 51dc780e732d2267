//! Turns a procedure's instructions into [`Op`]s, one for one, and chooses their handlers.

use super::steps::{self, *};
use super::*;
use crate::bytecode::{BinaryOp as B, CompareOp as C, Constant, ListId, Reg, Target, UnaryOp, Width};

pub(crate) struct Decoded {
    pub(super) procedure: ProcId,
    pub(super) ops: Box<[Op]>,
    pub(super) parameters: usize,
    pub(super) registers: usize,
    pub(super) frame_size: u64,
    /// The fuel that one call burns, apart from its loops.
    pub(super) cost: i32,
    pub(super) preloaded: Box<[Preload]>,
    pub(super) lists: Box<[Reg]>,
    pub(super) tables: Box<[Vec<Target>]>,
    /// For each instruction, how often a jump table led to it. Empty when that is not wanted.
    pub arrivals: Box<[AtomicU32]>,
}

pub(super) struct Preload {
    pub register: u16,
    pub base: Base,
    pub value: u64,
}

/// What a constant is relative to.
#[derive(Clone, Copy)]
pub(super) enum Base {
    Zero,
    Static,
    Locals,
}

impl Decoded {
    #[inline]
    pub(super) fn of(linked: &Linked, procedure: ProcId) -> &Self {
        linked.procedures[procedure.index()].decoded.get_or_init(|| Self::new(linked, procedure))
    }

    #[cold]
    fn new(linked: &Linked, id: ProcId) -> Self {
        let procedure = &linked.program.procedures[id.index()];
        let (locals, frame_size) = procedure.frame_layout();
        let profile = linked.compiler.is_some();
        let decoder = Decoder { procedure, locals, profile, refill: linked.refill, counts_sites: linked.counts_sites };
        let mut ops: Box<[Op]> = (0..procedure.code.len()).map(|pc| decoder.op(pc)).collect();
        let kinds: Vec<_> = (0..ops.len()).map(|pc| decoder.kind(pc)).collect();
        for (pc, op) in ops.iter_mut().enumerate() {
            let chained = |pc: usize| decoder.chained(pc, kinds.get(pc + 1).copied()??);
            // An address does better with its access than with the instruction before it.
            let unchained = |pc: usize| kinds.get(pc).copied()?.filter(|_| chained(pc).is_none());
            let Some((first, second)) = kinds[pc].zip(chained(pc).or_else(|| unchained(pc + 1))) else { continue };
            let longest = unchained(pc + 2).and_then(|third| triple(first, second, third));
            op.handler = longest.or_else(|| pair(first, second)).unwrap_or(op.handler);
        }
        let preload = |index: u16| {
            let (base, value) = decoder.constant(procedure.constants[usize::from(index)]);
            Preload { register: procedure.parameters + index, base, value }
        };
        let counted = if profile && !procedure.tables.is_empty() { ops.len() } else { 0 };
        Self {
            procedure: id,
            parameters: procedure.parameters.into(),
            registers: procedure.registers.len(),
            frame_size,
            cost: 15 + ops.len() as i32 / 2,
            preloaded: (0..procedure.preloaded).map(preload).collect(),
            lists: procedure.lists.as_slice().into(),
            tables: procedure.tables.as_slice().into(),
            arrivals: (0..counted).map(|_| AtomicU32::new(0)).collect(),
            ops,
        }
    }

    /// How many iterations of a loop of this many instructions burn one refill.
    pub(super) fn loop_fuel(refill: u32, length: usize) -> u32 {
        refill / (length.min(400) as u32 + 1)
    }

    pub fn branch_counts(&self, pc: usize) -> (u32, u32) {
        let words = &self.ops[pc].words;
        (words[TAKEN].load(Relaxed), words[NOT_TAKEN].load(Relaxed) & !IRREGULAR)
    }

    pub fn regular_runs(&self, pc: usize) -> Option<(u32, u32)> {
        let [taken, exits] = [TAKEN, NOT_TAKEN].map(|word| self.ops[pc].words[word].load(Relaxed));
        (exits < IRREGULAR).then(|| (exits, taken.saturating_add(exits / 2) / exits.max(1) + 1))
    }
}

/// The handler of `$step<N, ...>`, where `N` is the number of an operator with the given count of variants.
macro_rules! by_operator {
    ($op:expr, $step:ident $rest:tt, 7) => { by_operator!(@ $op, $step $rest, 0 1 2 3 4 5 6) };
    ($op:expr, $step:ident $rest:tt, 18) => { by_operator!(@ $op, $step $rest, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17) };
    ($op:expr, $step:ident $rest:tt, 34 $($more:literal)*) => {
        by_operator!(@ $op, $step $rest,
            0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32 33 $($more)*)
    };
    (@ $op:expr, $step:ident $rest:tt, $($number:literal)*) => {
        [$(by_operator!(@one $step $number $rest)),*][$op as usize]
    };
    (@one $step:ident $number:literal [$($rest:literal),*]) => { handler::<$step<$number $(, $rest)*>> as Handler };
}

const _: () = assert!(UnaryOp::ALL.len() == 34 && B::ALL.len() == 37 && C::ALL.len() == 18);

/// Lists the steps that are common enough to share a handler: any of the first list with any of either.
macro_rules! pairs {
    ([$($first:ident = $first_step:ty),* $(,)?] [$($last:ident = $last_step:ty),* $(,)?]) => {
        #[derive(Clone, Copy)]
        enum Kind { $($first,)* $($last,)* }

        fn pair(first: Kind, second: Kind) -> Option<Handler> {
            fn after<A: Step>(second: Kind) -> Handler {
                match second {
                    $(Kind::$first => handler::<Pair<A, $first_step>>,)*
                    $(Kind::$last => handler::<Pair<A, $last_step>>,)*
                }
            }
            match first {
                $(Kind::$first => Some(after::<$first_step>(second)),)*
                _ => None,
            }
        }

        /// An address, a load from it, and the step after that.
        fn triple(address: Kind, load: Kind, third: Kind) -> Option<Handler> {
            fn after<A: Step, L: Step>(third: Kind) -> Handler {
                match third {
                    $(Kind::$first => handler::<Pair<A, Pair<L, $first_step>>>,)*
                    $(Kind::$last => handler::<Pair<A, Pair<L, $last_step>>>,)*
                }
            }
            fn loading<A: Step>(load: Kind, third: Kind) -> Option<Handler> {
                match load {
                    Kind::ChainedLoad32 => Some(after::<A, Load<{ Width::I32 as usize }, true>>(third)),
                    Kind::ChainedLoad64 => Some(after::<A, Load<{ Width::I64 as usize }, true>>(third)),
                    _ => None,
                }
            }
            match address {
                Kind::Index => loading::<Index>(load, third),
                Kind::Element => loading::<Element<1>>(load, third),
                _ => loading::<Advance>(load, third),
            }
        }
    };
}

pairs! {
    [
        Move = Move,
        AddI32 = Binary<{ B::AddI32 as usize }>,
        SubI32 = Binary<{ B::SubI32 as usize }>,
        AddI64 = Binary<{ B::AddI64 as usize }>,
        SubI64 = Binary<{ B::SubI64 as usize }>,
        AddF64 = Binary<{ B::AddF64 as usize }>,
        SubF64 = Binary<{ B::SubF64 as usize }>,
        MulF64 = Binary<{ B::MulF64 as usize }>,
        Load32 = Load<{ Width::I32 as usize }, false>,
        Load64 = Load<{ Width::I64 as usize }, false>,
        Store32 = Store<4, false>,
        Store64 = Store<8, false>,
        Advance = Advance,
        Index = Index,
        Element = Element<1>,
        CheckNe = Check<{ C::NeInt as usize }>,
        IfEq = Branch<{ C::EqInt as usize }, false, false>,
        IfNe = Branch<{ C::NeInt as usize }, false, false>,
        IfLt = Branch<{ C::LtInt as usize }, false, false>,
        IfLe = Branch<{ C::LeInt as usize }, false, false>,
    ] [
        ChainedLoad32 = Load<{ Width::I32 as usize }, true>,
        ChainedLoad64 = Load<{ Width::I64 as usize }, true>,
        ChainedStore32 = Store<4, true>,
        ChainedStore64 = Store<8, true>,
        Loop = LoopNext<false>,
        WhileNe = Branch<{ C::NeInt as usize }, true, false>,
        WhileLt = Branch<{ C::LtInt as usize }, true, false>,
        WhileLe = Branch<{ C::LeInt as usize }, true, false>,
        Repeat = Jump<true, false>,
        ReturnNothing = Return<0>,
        ReturnOne = Return<1>,
    ]
}

struct Decoder<'a> {
    procedure: &'a Procedure,
    locals: Vec<u64>,
    profile: bool,
    refill: u32,
    counts_sites: bool,
}

fn op(handler: Handler, registers: &[Reg], words: &[u32]) -> Op {
    Op {
        handler,
        registers: registers.iter().rev().fold(0, |all, reg| all << 16 | u64::from(reg.0)),
        words: std::array::from_fn(|index| AtomicU32::new(words.get(index).copied().unwrap_or(0))),
    }
}

impl Decoder<'_> {
    fn constant(&self, constant: Constant) -> (Base, u64) {
        match constant {
            Constant::Bits(bits) => (Base::Zero, bits),
            Constant::Static(offset) => (Base::Static, offset),
            Constant::Local(local) => (Base::Locals, self.locals[local.index()]),
        }
    }

    fn call(&self, handler: Handler, tag: Reg, callee: u32, args: ListId, results: ListId) -> Op {
        let outputs = self.procedure.list(results);
        let registers = [tag, Reg(outputs.len() as u16), outputs.first().copied().unwrap_or_default()];
        op(handler, &registers, &[callee, args.0, results.0, self.procedure.registers.len() as u32])
    }

    fn op(&self, pc: usize) -> Op {
        let procedure = self.procedure;
        let jump = |handler: Handler, registers: &[Reg], target: Target| {
            let distance = (target.index() as isize - pc as isize) * size_of::<Op>() as isize;
            op(
                handler,
                registers,
                &[distance as u32, 0, 0, Decoded::loop_fuel(self.refill, pc.abs_diff(target.index()))],
            )
        };
        match procedure.code[pc] {
            Instr::Move { dst, src } => op(handler::<Move>, &[dst, src], &[]),
            Instr::Const { dst, constant } => {
                let (base, value) = self.constant(procedure.constants[constant.index()]);
                let handler = match base {
                    Base::Zero => handler::<Const>,
                    _ if value > u32::MAX.into() => general::handler,
                    Base::Static => handler::<StaticAddress>,
                    Base::Locals => handler::<LocalAddress>,
                };
                op(handler, &[dst], &[value as u32, (value >> 32) as u32])
            }
            Instr::Unary { op: operator, dst, a } => op(by_operator!(operator, Unary[], 34), &[dst, a], &[]),
            Instr::Binary { op: operator, dst, a, b } => {
                op(by_operator!(operator, Binary[], 34 34 35 36), &[dst, a, b], &[])
            }
            Instr::Compare { op: operator, dst, a, b } => op(by_operator!(operator, Compare[], 18), &[dst, a, b], &[]),
            Instr::Select { dst, condition, a, b } => op(handler::<Select>, &[dst, condition, a, b], &[]),
            Instr::Jump { target } => match (target.index() <= pc, self.profile) {
                (false, _) => jump(handler::<Jump<false, false>>, &[], target),
                (true, false) => jump(handler::<Jump<true, false>>, &[], target),
                (true, true) => jump(handler::<Jump<true, true>>, &[], target),
            },
            Instr::Branch { op, a, b, target } => {
                let handler = match (target.index() <= pc, self.profile) {
                    (false, false) => by_operator!(op, Branch[false, false], 18),
                    (false, true) => by_operator!(op, Branch[false, true], 18),
                    (true, false) => by_operator!(op, Branch[true, false], 18),
                    (true, true) => by_operator!(op, Branch[true, true], 18),
                };
                jump(handler, &[a, b], target)
            }
            Instr::LoopNext { counter, step, remaining, body } => {
                let handler = if self.profile { handler::<LoopNext<true>> } else { handler::<LoopNext<false>> };
                jump(handler, &[counter, step, remaining], body)
            }
            Instr::Switch { value, table } => op(handler::<Switch>, &[value], &[table.0]),
            Instr::SelectType { tag, site, table } => op(handler::<SelectType>, &[tag], &[table.0, site.0]),
            Instr::Return { values } => match *procedure.list(values) {
                [] => op(handler::<Return<0>>, &[], &[]),
                [value] => op(handler::<Return<1>>, &[value], &[]),
                _ => op(general::handler, &[], &[]),
            },
            Instr::Check { op: operator, a, b, .. } => op(by_operator!(operator, Check[], 18), &[a, b], &[]),
            Instr::Load { width, dst, address, offset, .. } => {
                op(by_operator!(width, Load[false], 7), &[dst, address], &[offset])
            }
            Instr::Store { width, value, address, offset, .. } => {
                let handler = match width.bytes() {
                    1 => handler::<Store<1, false>>,
                    2 => handler::<Store<2, false>>,
                    4 => handler::<Store<4, false>>,
                    _ => handler::<Store<8, false>>,
                };
                op(handler, &[value, address], &[offset])
            }
            Instr::Copy { to, from, bytes, .. } => op(handler::<steps::Copy>, &[to, from, bytes], &[]),
            Instr::Step { dst, base, index, stride } => op(handler::<Advance>, &[dst, base, index, stride], &[]),
            Instr::Index { dst, base, index, lower, extent, stride, .. } => {
                op(handler::<Index>, &[dst, base, index, lower], &[extent.0.into(), stride.0.into()])
            }
            Instr::Element { dst, descriptor, subscripts, access } => {
                let access = &procedure.elements[access.index()];
                let words = [access.offset, access.unit_stride];
                match *procedure.list(subscripts) {
                    [i] => op(handler::<Element<1>>, &[dst, descriptor, i], &words),
                    [i, j] => op(handler::<Element<2>>, &[dst, descriptor, i, j], &words),
                    [i, j, k] => op(handler::<Element<3>>, &[dst, descriptor, i, j], &[words[0], words[1], k.0.into()]),
                    [i, j, k, l] => op(
                        handler::<Element<4>>,
                        &[dst, descriptor, i, j],
                        &[words[0], words[1], k.0.into(), l.0.into()],
                    ),
                    _ => op(general::handler, &[], &[]),
                }
            }
            Instr::Call { procedure, args, results } => {
                let handler = if self.profile { handler::<Call<true>> } else { handler::<Call<false>> };
                self.call(handler, Reg(0), procedure.0, args, results)
            }
            Instr::CallBound { tag, site, args, results } => {
                let handler = if self.counts_sites { general::handler } else { handler::<CallBound> };
                self.call(handler, tag, site.0, args, results)
            }
            Instr::CallIndirect { site, args, results } => self.call(general::handler, Reg(0), site.0, args, results),
            Instr::ThreadOffset { dst } => op(handler::<ThreadOffset>, &[dst], &[]),
            Instr::ArenaMark { dst } => op(handler::<ArenaMark>, &[dst], &[]),
            Instr::ArenaAllocate { dst, bytes } => op(handler::<ArenaAllocate>, &[dst, bytes], &[]),
            Instr::ArenaRelease { mark } => op(handler::<ArenaRelease>, &[mark], &[]),
            _ => op(general::handler, &[], &[]),
        }
    }

    /// The chained form of the access after `pc`, if `pc` computes its address.
    fn chained(&self, pc: usize, access: Kind) -> Option<Kind> {
        let code = &self.procedure.code;
        let (Instr::Step { dst, .. } | Instr::Index { dst, .. } | Instr::Element { dst, .. }) = code[pc] else {
            return None;
        };
        let (Instr::Load { address, .. } | Instr::Store { address, .. }) = code[pc + 1] else { return None };
        match access {
            _ if address != dst => None,
            Kind::Load32 => Some(Kind::ChainedLoad32),
            Kind::Load64 => Some(Kind::ChainedLoad64),
            Kind::Store32 => Some(Kind::ChainedStore32),
            Kind::Store64 => Some(Kind::ChainedStore64),
            _ => None,
        }
    }

    fn kind(&self, pc: usize) -> Option<Kind> {
        Some(match self.procedure.code[pc] {
            Instr::Move { .. } => Kind::Move,
            Instr::Binary { op: B::AddI32, .. } => Kind::AddI32,
            Instr::Binary { op: B::SubI32, .. } => Kind::SubI32,
            Instr::Binary { op: B::AddI64, .. } => Kind::AddI64,
            Instr::Binary { op: B::SubI64, .. } => Kind::SubI64,
            Instr::Binary { op: B::AddF64, .. } => Kind::AddF64,
            Instr::Binary { op: B::SubF64, .. } => Kind::SubF64,
            Instr::Binary { op: B::MulF64, .. } => Kind::MulF64,
            Instr::Load { width: Width::I32, .. } => Kind::Load32,
            Instr::Load { width: Width::I64 | Width::F64, .. } => Kind::Load64,
            Instr::Store { width: Width::I32 | Width::F32, .. } => Kind::Store32,
            Instr::Store { width: Width::I64 | Width::F64, .. } => Kind::Store64,
            Instr::Step { .. } => Kind::Advance,
            Instr::Index { .. } => Kind::Index,
            Instr::Element { subscripts, .. } if self.procedure.list(subscripts).len() == 1 => Kind::Element,
            Instr::Check { op: C::NeInt, .. } => Kind::CheckNe,
            Instr::Return { values } if self.procedure.list(values).is_empty() => Kind::ReturnNothing,
            Instr::Return { values } if self.procedure.list(values).len() == 1 => Kind::ReturnOne,
            // Jumps that keep a profile are not paired.
            _ if self.profile => return None,
            Instr::LoopNext { .. } => Kind::Loop,
            Instr::Jump { target } if target.index() <= pc => Kind::Repeat,
            Instr::Branch { op, target, .. } if target.index() <= pc => match op {
                C::NeInt => Kind::WhileNe,
                C::LtInt => Kind::WhileLt,
                C::LeInt => Kind::WhileLe,
                _ => return None,
            },
            Instr::Branch { op: C::EqInt, .. } => Kind::IfEq,
            Instr::Branch { op: C::NeInt, .. } => Kind::IfNe,
            Instr::Branch { op: C::LtInt, .. } => Kind::IfLt,
            Instr::Branch { op: C::LeInt, .. } => Kind::IfLe,
            _ => return None,
        })
    }
}
