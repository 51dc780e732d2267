//! Passes an element that one iteration stores and the next one loads in a register, as in `x(i) = x(i - 1) + ...`.
//! Such a loop is as slow as its chain of dependences, and the way through memory is often most of that.

use super::promote::reinterpret;
use crate::analysis::affine::{Affine, Forms};
use crate::analysis::alias::{Aliases, Location};
use crate::ir::cfg::normalize_loops;
use crate::ir::*;

const MAX_WRITES: usize = 32;

/// Returns whether it changed anything.
pub fn run(f: &mut Function) -> bool {
    let (cfg, loops) = normalize_loops(f);
    let (places, mut aliases, mut changed) = (cfg.places(f), None, false);
    for (id, this) in loops.all.iter().enumerate().filter(|(_, this)| this.is_innermost && !loops.is_cold(this.header))
    {
        let (preheader, (latch, back)) = (loops.preheader(&cfg, id), loops.latch(&cfg, id));
        let nodes: Vec<Value> = this.blocks.iter().flat_map(|&block| &f[block].body).copied().collect();
        let writes: Vec<Value> = nodes.iter().copied().filter(|&node| f[node].op.writes_memory()).collect();
        let is_scalar_store = |&node: &Value| matches!(f[node].op, Op::Store(_)) && !f[f[node].args[1]].ty.is_vector();
        if writes.len() > MAX_WRITES || !writes.iter().all(is_scalar_store) {
            continue;
        }
        let is_inside = |value: Value| places.get(value.index()).is_some_and(|&block| loops.contains(id, block));
        for &load in &nodes {
            // Being trusted, its first element can be loaded before the loop whatever happens in it.
            let (Op::Load(mem @ Mem { trusted: true, .. }), false) = (f[load].op, f[load].ty.is_vector()) else {
                continue;
            };
            let address = f[load].args[0];
            let is_source = |store: &Value| f[*store].args[0] == address && cfg.dominates(places[store.index()], latch);
            let is_other = |store: &Value| matches!(f[*store].op, Op::Store(other) if other.offset != mem.offset);
            let sources: Vec<Value> = writes.iter().copied().filter(is_source).filter(is_other).collect();
            if sources.is_empty() {
                continue;
            }
            f.origin = f[load].origin;
            let recurrences =
                f[this.header].params.iter().zip(&f[preheader].edges[0].args).zip(&f[latch].edges[back].args);
            let mut forms = Forms::new(
                &is_inside,
                preheader,
                recurrences.map(|((&param, &first), &next)| (param, (first, next))).collect(),
            );
            let Some(Affine { start, step }) = forms.of(f, address).filter(|_| forms.narrow.is_empty()) else {
                continue;
            };
            let Some(step) = step.as_constant().filter(|step| step.unsigned_abs() < 1 << 30) else { continue };
            let stores_next = |&store: &Value| matches!(f[store].op, Op::Store(stored) if stored.width == mem.width && i64::from(stored.offset) == i64::from(mem.offset) + step);
            let Some(store) = sources.into_iter().find(stores_next) else { continue };
            let (aliases, now) = (aliases.get_or_insert_with(|| Aliases::new(f, &cfg)), Location::of(f, address, mem));
            let in_scope = |frame: FrameId| !nodes.iter().any(|&node| f[node].op == Op::Enter(frame));
            let interferes = |&other: &Value| {
                Location::written_by(f, other).is_none_or(|written| match written.address == now.address {
                    true => {
                        aliases.may_overlap(f, now, written, in_scope)
                            || (other != store
                                && aliases.may_overlap(
                                    f,
                                    Location { offset: now.offset + step, ..now },
                                    written,
                                    in_scope,
                                ))
                    }
                    false => aliases.may_share_object(f, now, written, in_scope),
                })
            };
            if writes.iter().any(interferes) {
                continue;
            }
            let (ty, first) = (f[load].ty, start.emit(f, preheader));
            let first = f.push(preheader, Op::Load(mem), ty, &[first]);
            let mut conversion = Vec::new();
            let next = reinterpret(f, &mut conversion, f[store].args[1], mem.width);
            f[latch].body.extend(conversion);
            let carried = f.param(this.header, ty);
            f[preheader].edges[0].args.push(first);
            f[latch].edges[back].args.push(next);
            f.replace(load, carried);
            changed = true;
        }
    }
    changed
}
