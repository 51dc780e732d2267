//! What the compilers know about each line.

use std::collections::HashMap;

use fvm_vm::Linked;
use fvm_vm::bytecode::Position;
use fvm_vm::statistics::{SiteStatistics, Tier};

use super::{Line, line_of};

const LISTED_TYPES: usize = 6;

pub type Remarks = HashMap<Line, Vec<String>>;

/// The counts are those from before the code was optimized, so only their shares mean anything.
fn receivers(site: &SiteStatistics) -> String {
    let share = |(name, count): &(String, u64)| format!("{name} {:.0}%", 100.0 * *count as f64 / site.calls as f64);
    let mut types: Vec<String> = site.types.iter().take(LISTED_TYPES).map(share).collect();
    types.extend((site.types.len() > LISTED_TYPES).then(|| format!("and {} more", site.types.len() - LISTED_TYPES)));
    let fate = match (site.inlined, site.hoisted) {
        (_, true) => "; inlined, and chosen before the loop",
        (true, _) => "; inlined",
        _ => "",
    };
    format!("`{}` saw {}{fate}", site.binding, types.join(", "))
}

pub fn by_line(linked: &Linked) -> Remarks {
    let (statistics, mut remarks) = (linked.statistics(), Remarks::new());
    let mut add = |position: Position, text: String| {
        let known = remarks.entry(line_of(position)).or_default();
        if !known.contains(&text) {
            known.push(text);
        }
    };
    statistics.sites.iter().for_each(|site| add(site.position, receivers(site)));
    for &(position, purpose) in linked.program.procedures.iter().flat_map(|procedure| &procedure.temporaries) {
        add(position, format!("array temporary for {purpose}"));
    }
    statistics.compilations.into_iter().flat_map(|made| made.remarks).for_each(|(position, text)| add(position, text));
    for refusal in statistics.refusals {
        add(
            refusal.position,
            format!("not {}: {}", if refusal.tier == Tier::Quick { "compiled" } else { "optimized" }, refusal.reason),
        );
    }
    remarks
}
