//! What can be said of a comparison without running it.

use fvm_vm::bytecode::CompareOp;

use crate::ir::*;

pub fn negated(op: CompareOp, a: Value, b: Value) -> (CompareOp, Value, Value) {
    match op.negated() {
        (op, false) => (op, a, b),
        (op, true) => (op, b, a),
    }
}

/// The outcome of a scalar comparison, if its operands alone make it certain.
pub fn decide(f: &Function, op: CompareOp, a: Value, b: Value) -> Option<bool> {
    use CompareOp::*;
    if let (Some(a), Some(b)) = (f.bits(a), f.bits(b)) {
        return Some(op.apply(a, b));
    }
    if f[a].ty != Ty::Int {
        return None;
    }
    if a == b {
        return Some(op.apply(0, 0));
    }
    let (a, b) = (f.range(a), f.range(b));
    let unsigned = |(low, high): (i64, i64)| if low >= 0 { (low.into(), high.into()) } else { (0, u64::MAX.into()) };
    let signed = |(low, high): (i64, i64)| (i128::from(low), i128::from(high));
    let (a, b) =
        if matches!(op, LtUnsigned | LeUnsigned) { (unsigned(a), unsigned(b)) } else { (signed(a), signed(b)) };
    let (always, never) = match op {
        EqInt => (false, a.1 < b.0 || b.1 < a.0),
        NeInt => (a.1 < b.0 || b.1 < a.0, false),
        LtInt | LtUnsigned => (a.1 < b.0, a.0 >= b.1),
        _ => (a.1 <= b.0, a.0 > b.1),
    };
    (always || never).then_some(always)
}
