//! Finds where a 32-bit result need not be sign-extended, because nothing looks at its upper half.

use fvm_vm::bytecode::{BinaryOp::*, UnaryOp::*};

use crate::ir::cfg::Cfg;
use crate::ir::*;

pub struct Widths {
    /// The value is always its low half, sign-extended.
    is_narrow: Vec<bool>,
    needs_upper_half: Vec<bool>,
}

impl Widths {
    pub fn new(f: &Function, cfg: &Cfg) -> Self {
        let incoming = |block: Block, index: usize| {
            cfg.preds[block.index()].iter().map(move |&(pred, edge)| f[pred].edges[edge as usize].args[index])
        };
        let mut homes = vec![None; f.nodes.len()];
        let mut is_narrow = vec![false; f.nodes.len()];
        for &block in &cfg.order {
            for value in f.uses_in(block).filter(|&value| f[value].op.is_floating()).chain(f.nodes_of(block)) {
                is_narrow[value.index()] = f[value].ty == Ty::Int && f.fits_i32(value);
            }
            for (index, param) in f[block].params.iter().enumerate() {
                homes[param.index()] = Some((block, index));
                is_narrow[param.index()] = block != ENTRY && f[*param].ty == Ty::Int;
            }
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &block in &cfg.order {
                for (index, param) in f[block].params.iter().enumerate() {
                    if is_narrow[param.index()] && !incoming(block, index).all(|arg| is_narrow[arg.index()]) {
                        (is_narrow[param.index()], changed) = (false, true);
                    }
                }
            }
        }

        let mut widths = Self { is_narrow, needs_upper_half: vec![false; f.nodes.len()] };
        let mut work: Vec<Value> = Vec::new();
        for node in cfg.order.iter().flat_map(|&block| f.nodes_of(block)) {
            let args = &f[node].args[..];
            work.extend(match f[node].op {
                Op::Binary(AddI32 | SubI32 | MulI32 | MinI32 | MaxI32 | ShlI32 | ShrI32 | SarI32 | DivI32 | RemI32) => {
                    &[]
                }
                Op::Unary(NegI32 | AbsI32 | Narrow8 | Narrow16 | I32ToF32 | I32ToF64 | BitsToF32 | Narrow32) => &[],
                Op::Binary(AddI64 | SubI64 | MulI64 | And | Or | Xor) => &[],
                Op::Store(mem) if mem.width.bytes() <= 4 => &args[..1],
                Op::Select => &args[..1],
                Op::Compare(_) | Op::Branch(_) | Op::Check(..) if widths.are_narrow(args[0], args[1]) => &args[2..],
                _ => args,
            });
        }
        while let Some(value) = work.pop() {
            if std::mem::replace(&mut widths.needs_upper_half[value.index()], true) {
                continue;
            }
            match (f[value].op, homes[value.index()]) {
                (Op::Binary(AddI64 | SubI64 | MulI64 | And | Or | Xor) | Op::Select, _) => work.extend(&f[value].args),
                (_, Some((block, index))) => work.extend(incoming(block, index)),
                _ => {}
            }
        }
        widths
    }

    pub fn is_narrow(&self, value: Value) -> bool {
        self.is_narrow[value.index()]
    }

    /// Whether the two can be compared by their low halves.
    pub fn are_narrow(&self, a: Value, b: Value) -> bool {
        self.is_narrow(a) && self.is_narrow(b)
    }

    pub fn needs_upper_half(&self, value: Value) -> bool {
        self.needs_upper_half[value.index()]
    }
}
