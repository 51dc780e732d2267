//! Moves what does not change in a loop to before it.

use fvm_vm::bytecode::BinaryOp::AddI64;

use crate::analysis::alias::{Aliases, Location};
use crate::analysis::effects::Effects;
use crate::ir::cfg::{Loops, normalize_loops};
use crate::ir::*;

/// Which loads may move.
#[derive(Clone, Copy, PartialEq)]
pub enum Loads {
    None,
    /// Those that cannot fault where the program would not have.
    Safe,
    All,
}

/// Returns whether it moved anything.
pub fn run(f: &mut Function, loads: Loads) -> bool {
    let (cfg, loops) = normalize_loops(f);
    if loops.all.is_empty() {
        return false;
    }
    let aliases = Aliases::new(f, &cfg);
    let mut places = cfg.places(f);
    let mut changed = false;
    for (id, this) in loops.all.iter().enumerate().rev() {
        let preheader = loops.preheader(&cfg, id);
        let (latch, _) = loops.latch(&cfg, id);
        let effects = Effects::of(f, &this.blocks);
        for &block in &this.blocks {
            if loops.frequency[block.index()] < loops.frequency[preheader.index()] {
                continue;
            }
            let mut is_certain = block == this.header;
            let mut body = Vec::with_capacity(f[block].body.len());
            for node in std::mem::take(&mut f[block].body) {
                if let Some(sum) = regroup_sum(f, &loops, id, &places, node) {
                    f[preheader].body.push(sum);
                    places.push(preheader);
                    changed = true;
                }
                let is_invariant = f[node].args.iter().all(|arg| !loops.contains(id, places[arg.index()]));
                let mut is_safe = true;
                let moves = is_invariant
                    && match f[node].op {
                        Op::Load(_)
                            if loads != Loads::None
                                && let Some(at) = Location::accessed_by(f, node) =>
                        {
                            is_safe = match f[at.address].op {
                                Op::Base | Op::Slot(_) => true,
                                op => is_certain && op != Op::Binary(AddI64),
                            };
                            (is_safe || loads == Loads::All) && !effects.may_change(f, &aliases, at)
                        }
                        op => op.is_speculable() && (!op.often_raises_flags() || cfg.dominates(block, latch)),
                    };
                is_certain &= !matches!(f[node].op, Op::Check(_, Failure::Message(_))) && !f[node].op.writes_anything();
                if !moves {
                    body.push(node);
                    continue;
                }
                if let Op::Load(mem) = f[node].op {
                    let access = f.access_outside(mem.access, |frame| effects.entered.contains(&frame));
                    f[node].op =
                        Op::Load(Mem { access, trusted: false, speculative: mem.speculative || !is_safe, ..mem });
                }
                f[preheader].body.push(node);
                places[node.index()] = preheader;
                changed = true;
            }
            f[block].body = body;
        }
    }
    changed
}

/// Rewrites `(changing + a) + b` as `changing + (a + b)`, and gives the new invariant sum.
fn regroup_sum(f: &mut Function, loops: &Loops, id: usize, places: &[Block], node: Value) -> Option<Value> {
    let changes = |value: Value| loops.contains(id, places[value.index()]);
    let sorted = |value: Value| {
        let (a, b) = f.operands(value, AddI64).filter(|&(a, b)| changes(a) != changes(b) && f.bits(b).is_none())?;
        Some(if changes(a) { (a, b) } else { (b, a) })
    };
    let (inner, b) = sorted(node).filter(|_| f[node].ty == Ty::Int)?;
    let (changing, a) = sorted(inner)?;
    if f[a].op == Op::Base || f[b].op == Op::Base {
        return None;
    }
    let sum = f.node(Op::Binary(AddI64), Ty::Int, &[a, b]);
    f[node].args = Args::from_slice(&[sum, changing]);
    Some(sum)
}
