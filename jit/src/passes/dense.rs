//! Bets that a procedure's assumed-shape arguments have no gaps between their elements, as they seldom do.
//!
//! Their first strides then become constants everywhere in it. Nothing has happened yet when the test fails, so that
//! one call is interpreted, and the procedure is compiled again without the bet.

use fvm_vm::bytecode::{CompareOp, layout};

use super::Context;

use crate::ir::*;

/// Returns whether it made the bet.
pub fn run(f: &mut Function, context: &mut Context) -> bool {
    let procedure = &context.linked.program.procedures[f.frames[0].procedure.index()];
    f.origin = Origin::default();
    if f.is_loop || procedure.descriptors.is_empty() || !context.may_guess(f, f.origin) {
        return false;
    }
    let (body, lost) = (f.split_block(ENTRY, 0), f.block());
    let params = f[ENTRY].params.clone();
    let call = f.effect(lost, Op::Interpret, &params);
    let results: Vec<Value> = (0..)
        .zip(&procedure.results)
        .map(|(index, &class)| f.push(lost, Op::Result(index), class.into(), &[call]))
        .collect();
    f.finish(lost, Op::Return, &results, []);
    let mut block = ENTRY;
    for &(parameter, bytes) in &procedure.descriptors {
        let is_stride = |node: &Value| match f[*node].op {
            Op::Load(mem) => {
                mem.offset == layout::stride(0) as i32 && params.get(parameter.index()) == Some(&f[*node].args[0])
            }
            _ => false,
        };
        let Some(place) = f[body].body.iter().position(is_stride) else { continue };
        let (load, bytes) = (f[body].body[place], f.int(bytes.into()));

        f.dense.push((f[load].args[0], bytes));
        let stride = f.push(block, f[load].op, Ty::Int, &f[load].args.clone());
        f.replace(load, bytes);
        block = f.guard(block, CompareOp::EqInt, stride, bytes, Edge::new(lost, Vec::new(), UNLIKELY));
    }
    f.jump(block, body, Vec::new());
    true
}
