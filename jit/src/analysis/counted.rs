//! Loops whose number of iterations is known when they start.

use fvm_vm::bytecode::{BinaryOp, CompareOp};

use crate::ir::cfg::{Cfg, Loops};
use crate::ir::*;

/// A loop that ends as `LoopNext` does.
#[derive(Clone, Copy)]
pub struct Counted {
    pub preheader: Block,
    pub latch: Block,
    /// It runs this many times, but at least once.
    pub trips: Value,
}

impl Counted {
    pub fn of(f: &Function, cfg: &Cfg, loops: &Loops, id: usize) -> Option<Self> {
        let (preheader, (latch, edge)) = (loops.preheader(cfg, id), loops.latch(cfg, id));
        let exit = &f[f[latch].exit];
        if exit.op != Op::Branch(CompareOp::LtInt) || edge != 0 || f.as_int(exit.args[0]) != Some(0) {
            return None;
        }
        let (remaining, -1) = f.with_constant(exit.args[1], BinaryOp::AddI64)? else { return None };
        let place = f[loops.all[id].header].params.iter().position(|&param| param == remaining)?;
        let counts_down =
            f[latch].edges[0].args[place] == exit.args[1] && !loops.contains(id, f[latch].edges[1].target);
        counts_down.then(|| Self { preheader, latch, trips: f[preheader].edges[0].args[place] })
    }
}
