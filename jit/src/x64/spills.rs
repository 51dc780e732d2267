//! Improves the allocator's moves. It leaves many between a register and a spill slot that already agree, and does not
//! say which move only a scalar.

use regalloc2::{Allocation, Block, Edit, Function, InstOrEdit, OperandKind, Output, PReg, RegClass};

use hashbrown::HashSet;
use regalloc2::VReg;

use super::{FLOAT_SCRATCH, SCRATCH};

/// For each register, a slot that holds the same.
#[derive(Clone, Copy, Default)]
struct Agreements([Option<u32>; 32]);

fn number(register: PReg) -> usize {
    register.hw_enc() + if register.class() == RegClass::Int { 0 } else { 16 }
}

impl Agreements {
    fn overwrite(&mut self, place: Allocation) {
        match place.as_reg() {
            Some(register) => self.0[number(register)] = None,
            None => self.0.iter_mut().filter(|slot| **slot == Some(place.index() as u32)).for_each(|slot| *slot = None),
        }
    }

    /// Returns whether the move changes anything.
    fn transfer(&mut self, from: Allocation, to: Allocation) -> bool {
        let (register, slot) = match (from.as_reg(), to.as_reg()) {
            (Some(from), Some(to)) => {
                self.0[number(to)] = self.0[number(from)];
                return true;
            }
            (Some(register), None) => (number(register), to.index() as u32),
            (None, Some(register)) => (number(register), from.index() as u32),
            (None, None) => unreachable!("the allocator moves between slots through a register"),
        };
        let is_needed = self.0[register] != Some(slot);
        if is_needed {
            self.overwrite(to);
            self.0[register] = Some(slot);
        }
        is_needed
    }
}

/// Each block's instructions and moves, without the needless ones.
pub fn contents<'a>(code: &impl Function, output: &'a Output) -> Vec<Vec<InstOrEdit<'a>>> {
    let mut at_end: Vec<Agreements> = Vec::with_capacity(code.num_blocks());
    let block_contents = |block: Block| {
        let inherited =
            code.block_preds(block).iter().map(|pred| at_end.get(pred.index()).copied().unwrap_or_default());
        let common =
            |a: Agreements, b: Agreements| Agreements(std::array::from_fn(|at| a.0[at].filter(|_| a.0[at] == b.0[at])));
        let mut known = inherited.reduce(common).unwrap_or_default();
        let is_needed = |item: &InstOrEdit| match *item {
            InstOrEdit::Edit(&Edit::Move { from, to }) => known.transfer(from, to),
            InstOrEdit::Inst(inst) => {
                let places = code.inst_operands(inst).iter().zip(output.inst_allocs(inst));
                places
                    .filter(|(operand, _)| operand.kind() == OperandKind::Def)
                    .for_each(|(_, &place)| known.overwrite(place));
                code.inst_clobbers(inst).into_iter().for_each(|register| known.0[number(register)] = None);
                (known.0[usize::from(SCRATCH)], known.0[16 + usize::from(FLOAT_SCRATCH)]) = (None, None);
                true
            }
        };
        let items = output.block_insts_and_edits(code, block).filter(is_needed).collect();
        at_end.push(known);
        items
    };
    (0..code.num_blocks()).map(Block::new).map(block_contents).collect()
}

/// The blocks and positions of the moves that may move a whole vector.
pub fn vector_moves(
    code: &impl Function,
    output: &Output,
    contents: &[Vec<InstOrEdit>],
    is_vector: impl Fn(VReg) -> bool,
) -> HashSet<(usize, usize)> {
    let place = |at: Allocation| at.as_reg().map_or_else(|| 32 + at.index(), number);
    let words = (32 + output.num_spillslots).div_ceil(64);
    let (mut at_end, mut found) = (vec![0u64; words * contents.len()], HashSet::new());
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (block, items) in contents.iter().enumerate() {
            let inherited = |word: usize| {
                code.block_preds(Block::new(block))
                    .iter()
                    .fold(0, |bits, pred| bits | at_end[pred.index() * words + word])
            };
            let mut vectors: Vec<u64> = (0..words).map(inherited).collect();
            let set = |vectors: &mut [u64], at: usize, bit: bool| {
                vectors[at / 64] = vectors[at / 64] & !(1 << (at % 64)) | u64::from(bit) << (at % 64)
            };
            for (position, item) in items.iter().enumerate() {
                match *item {
                    InstOrEdit::Edit(&Edit::Move { from, to }) => {
                        let is_vector = vectors[place(from) / 64] >> (place(from) % 64) & 1 != 0;
                        set(&mut vectors, place(to), is_vector);
                        found.extend(is_vector.then_some((block, position)));
                    }
                    InstOrEdit::Inst(inst) => {
                        let places = code.inst_operands(inst).iter().zip(output.inst_allocs(inst));
                        for (operand, &at) in places.filter(|(operand, _)| operand.kind() == OperandKind::Def) {
                            set(&mut vectors, place(at), is_vector(operand.vreg()));
                        }
                    }
                }
            }
            changed |= at_end[block * words..][..words] != vectors;
            at_end[block * words..][..words].copy_from_slice(&vectors);
        }
    }
    found
}
