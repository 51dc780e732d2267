//! Checks the invariants of the SSA form. Debug builds run it after every pass.

use super::cfg::Cfg;
use super::{Function, Op};

pub fn verify(f: &Function) -> Result<(), String> {
    let cfg = Cfg::new(f);
    let mut defined = vec![None; f.nodes.len()];
    for &block in &cfg.order {
        for (place, value) in f[block].params.iter().copied().chain(f.nodes_of(block)).enumerate() {
            if defined[value.index()].replace((block, place)).is_some() {
                return Err(format!("v{} is defined twice", value.0));
            }
        }
    }
    for &block in &cfg.order {
        let data = &f[block];
        let own = f
            .nodes_of(block)
            .zip(data.params.len()..)
            .flat_map(|(node, place)| f[node].args.iter().map(move |&arg| (arg, place)));
        let passed = data.edges.iter().flat_map(|edge| &edge.args).map(|&arg| (arg, usize::MAX));
        for (value, place) in own.chain(passed).map(|(value, place)| (f.resolve(value), place)) {
            let available = defined[value.index()]
                .is_some_and(|(home, at)| if home == block { at < place } else { cfg.dominates(home, block) });
            if !available && !f[value].op.is_floating() {
                return Err(format!("v{} is not available in b{}", value.0, block.0));
            }
        }
        let edges = match f[data.exit].op {
            Op::Jump => 1,
            Op::Branch(_) => 2,
            Op::Switch(_) => data.edges.len(),
            _ => 0,
        };
        if data.edges.len() != edges {
            return Err(format!("b{} has the wrong number of edges", block.0));
        }
        for edge in &data.edges {
            if !edge.args.iter().map(|&arg| f[arg].ty).eq(f[edge.target].params.iter().map(|&param| f[param].ty)) {
                return Err(format!("the edge from b{} to b{} has the wrong arguments", block.0, edge.target.0));
            }
        }
    }
    Ok(())
}
