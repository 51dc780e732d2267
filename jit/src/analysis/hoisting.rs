//! Which sites' dispatch has left a loop, for the statistics.

use std::sync::atomic::Ordering::Relaxed;

use fvm_vm::Linked;
use fvm_vm::bytecode::Instr;
use hashbrown::HashSet;

use crate::ir::cfg::{Cfg, Loops};
use crate::ir::{Function, Op, Origin};

/// Marks each site that has inlined code in a loop, of its caller or further out, where nothing chooses that code.
pub fn note_sites(f: &Function, linked: &Linked) {
    let cfg = Cfg::new(f);
    let loops = Loops::new(f, &cfg);
    let outwards = |origin: Origin| std::iter::successors(Some(origin), |origin| f.frames[origin.frame.index()].call);
    for this in &loops.all {
        let warm = this.blocks.iter().filter(|&&block| !loops.is_cold(block)).map(|&block| &f[block]);
        let chooses: HashSet<Origin> = warm
            .clone()
            .filter(|block| matches!(f[block.exit].op, Op::Branch(_) | Op::Switch(_)))
            .map(|block| f[block.exit].origin)
            .collect();
        let calls: Vec<HashSet<Origin>> = warm
            .flat_map(|block| block.body.iter().chain([&block.exit]))
            .map(|&node| f[node].origin)
            .filter(|&origin| origin != Origin::default())
            .map(|origin| outwards(origin).skip(1).collect())
            .collect();
        // A call that all of the loop is in lies around it.
        let within = calls
            .iter()
            .flatten()
            .filter(|call| !chooses.contains(*call) && !calls.iter().all(|it| it.contains(*call)));
        for call in within {
            let caller = &linked.program.procedures[f.frames[call.frame.index()].procedure.index()];
            if let Instr::CallBound { site, .. } | Instr::CallIndirect { site, .. } = caller.code[call.pc as usize] {
                linked.sites[site.index()].hoisted.store(true, Relaxed);
            }
        }
    }
}
