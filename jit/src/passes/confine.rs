//! The last word on each load and store: it is shown to be in the region, or it is masked.
//!
//! No earlier pass is believed. One that claims an access has left a witness for [`Bounds`] to check, and a claim
//! without a proof only costs the mask.

use fvm_vm::bytecode::BinaryOp::*;

use super::Context;
use crate::analysis::bounds::Bounds;
use crate::ir::cfg::Cfg;
use crate::ir::*;

pub fn run(f: &mut Function, cfg: &Cfg, context: &mut Context) {
    let is_confined = context.linked.options.confined;
    let mut bounds = Bounds::new(f, cfg, context.linked.program.static_size);
    let mut unproven = vec![false; f.nodes.len()];
    for (block, node) in cfg.nodes(f) {
        match f[node].op {
            Op::Load(mem) | Op::Store(mem) if is_confined || mem.speculative => {
                let (address, offset) = (f[node].args[0], mem.offset.into());
                let is_witnessed = mem.trusted && bounds.is_witnessed(block, address, offset);
                unproven[node.index()] = !is_witnessed && !bounds.is_in_object(block, address, offset);
                if unproven[node.index()] && mem.trusted && is_confined {
                    context.remark(f, f[node].origin, "an address is masked: its proof was lost".to_owned());
                }
            }
            _ => bounds.pass(block, node),
        }
    }
    for &block in &cfg.order {
        for node in std::mem::take(&mut f[block].body) {
            if let Op::Load(mut mem) | Op::Store(mut mem) = f[node].op {
                f.origin = f[node].origin;
                if unproven[node.index()] {
                    let make_safe = if is_confined { mask } else { probe };
                    f[node].args[0] = make_safe(f, block, node, &mut mem);
                }
                mem.trusted = true;
                f[node].op = if f[node].ty == Ty::None { Op::Store(mem) } else { Op::Load(mem) };
            }
            if f[node].op != Op::Span {
                f[block].body.push(node);
            }
        }
    }
}

fn mask(f: &mut Function, block: Block, node: Value, mem: &mut Mem) -> Value {
    let (base, mut address) = (f.floating(Op::Base, Ty::Int), f[node].args[0]);
    if !(0..1 << 16).contains(&mem.offset) {
        // Rounded, the parts of an element share one masked address. No object starts that near the base.
        address = f.binary_with(block, AddI64, address, (mem.offset & !127).into());
        mem.offset &= 127;
    }
    // The base has no bits in common with the mask.
    let relative =
        f.operands(address, AddI64).and_then(|(a, b)| if a == base { Some(b) } else { (b == base).then_some(a) });
    let offset = f.push(block, Op::Mask, Ty::Int, &[relative.unwrap_or(address)]);
    f.binary(block, AddI64, base, offset)
}

/// Without confinement any address may be right, but a load that the program would not have made must not fault.
fn probe(f: &mut Function, block: Block, node: Value, mem: &mut Mem) -> Value {
    let address = f.binary_with(block, AddI64, f[node].args[0], std::mem::take(&mut mem.offset).into());
    let bytes = if f[node].ty.is_vector() { f[node].ty.bytes() } else { mem.width.bytes() };
    f.push(block, Op::Readable(bytes as u8), Ty::Int, &[address])
}
