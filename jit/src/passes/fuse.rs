//! Fuses products into the sums that use them. This changes rounding, so it needs `--fast-math`.

use fvm_vm::bytecode::BinaryOp::*;

use crate::ir::cfg::Cfg;
use crate::ir::{Args, Function, Op};

pub fn run(f: &mut Function) {
    let cfg = Cfg::without_dominators(f);
    let (uses, places) = (cfg.use_counts(f), cfg.places(f));
    for (block, node) in cfg.nodes(f).collect::<Vec<_>>() {
        let Op::Binary(op @ (AddF32 | AddF64 | SubF32 | SubF64)) = f[node].op else { continue };
        let args = f[node].args.clone();
        let is_product = |&side: &usize| {
            let value = args[side];
            matches!(f[value].op, Op::Binary(MulF32 | MulF64))
                && uses[value.index()] == 1
                && places[value.index()] == block
        };
        if let Some(side) = (0..2).find(is_product) {
            let (factors, subtracts) = (f[args[side]].args.clone(), matches!(op, SubF32 | SubF64));
            f[node].op = Op::Fma { negate_product: subtracts && side == 1, negate_addend: subtracts && side == 0 };
            f[node].args = Args::from_slice(&[factors[0], factors[1], args[1 - side]]);
        }
    }
}
