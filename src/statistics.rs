//! What a program's sites saw, and what the JIT did.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use fvm_vm::bytecode::Position;
use fvm_vm::statistics::Tier;
use serde_json::json;

use crate::Program;

/// The most sites that the text form lists.
const LISTED_SITES: usize = 20;

/// The counts of all runs of a program so far. `Display` ranks them for people.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statistics {
    /// The sites that ran, busiest first.
    pub sites: Vec<Site>,
    /// In the order that they were made.
    pub compilations: Vec<Compilation>,
    /// The hot code that a compiler did not take, each as `file:line: text`. The wording may change.
    pub refusals: Vec<String>,
    /// The sampled time of the program's thread in `interpreter`, `quick` and `optimized` code, and `compiling`.
    pub tiers: Vec<(&'static str, Duration)>,
    /// How often machine code met a receiver other than those that it tests for.
    pub guard_failures: u64,
    /// The heap objects that the program asked for, including those that the JIT did without.
    pub allocations: u64,
    /// Their total size.
    pub allocated_bytes: u64,
    /// The name and text of each source that has one of the sites.
    pub sources: Vec<(String, Arc<str>)>,
}

/// A place in the source that dispatches on a type or a procedure pointer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Site {
    /// The name of its source.
    pub file: String,
    /// Counted from 1.
    pub line: u32,
    /// The text of that line.
    pub source: String,
    /// `binding`, `select_type`, `procedure_pointer`, or `lifecycle` for initializing, copying or destroying an object.
    pub kind: &'static str,
    /// The binding, selector or pointer.
    pub binding: String,
    /// `monomorphic`, `polymorphic` or `megamorphic`.
    pub state: &'static str,
    /// How often it ran.
    pub calls: u64,
    /// The calls that the strategy answered from what it had remembered.
    pub hits: u64,
    /// The other calls.
    pub misses: u64,
    /// Whether the JIT inlined any of its targets.
    pub inlined: bool,
    /// Whether some loop runs one of those with no test of the receiver in it.
    pub hoisted: bool,
    pub(crate) id: fvm_vm::bytecode::SiteId,
    /// Each receiver type, or procedure, with its count, most frequent first.
    pub types: Vec<(String, u64)>,
}

impl Site {
    /// What the JIT did with it, to follow other words.
    pub(crate) fn fate(&self) -> &'static str {
        match (self.inlined, self.hoisted) {
            (_, true) => ", inlined and hoisted",
            (true, _) => ", inlined",
            _ => "",
        }
    }
}

/// One piece of machine code.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Compilation {
    /// The procedure's name.
    pub procedure: String,
    /// The name of its source.
    pub file: String,
    /// The line of the procedure, or of the loop.
    pub line: u32,
    /// Whether it is of one running loop rather than the whole procedure.
    pub is_loop: bool,
    /// `quick` or `optimized`.
    pub tier: &'static str,
    /// How often the same code had been compiled before, and discarded.
    pub generation: u32,
    /// The size of the code.
    pub bytes: usize,
    /// How long it took to make.
    pub time: Duration,
    /// What became of its hot loops and calls, and why, each as `file:line: text`. The wording may change.
    pub remarks: Vec<String>,
}

pub(crate) fn tier_name(tier: Tier) -> &'static str {
    match tier {
        Tier::Interpreter => "interpreter",
        Tier::Quick => "quick",
        Tier::Optimized => "optimized",
        Tier::Compiler => "compiling",
    }
}

impl Program {
    /// Sites and allocations are counted only under [`crate::Tuning::statistics`].
    pub fn statistics(&self) -> Statistics {
        let counted = self.linked.statistics();
        let file = |position: Position| self.linked.program.files.get(usize::from(position.file));
        let name = |position: Position| file(position).map(|file| file.name.clone()).unwrap_or_default();
        let text = |position: Position| file(position)?.text.lines().nth((position.line as usize).checked_sub(1)?);
        let site = |site: fvm_vm::statistics::SiteStatistics| Site {
            file: name(site.position),
            line: site.position.line,
            source: text(site.position).unwrap_or_default().trim().to_owned(),
            kind: site.kind,
            binding: site.binding,
            state: site.state,
            calls: site.calls,
            hits: site.hits,
            misses: site.misses,
            inlined: site.inlined,
            hoisted: site.hoisted,
            id: site.id,
            types: site.types,
        };
        let compilation = |made: fvm_vm::statistics::Compilation| Compilation {
            procedure: made.procedure,
            file: name(made.position),
            line: made.position.line,
            is_loop: made.is_loop,
            tier: tier_name(made.tier),
            generation: made.generation,
            bytes: made.code_bytes,
            time: made.time,
            remarks: made.remarks.iter().map(|(at, text)| format!("{}:{}: {text}", name(*at), at.line)).collect(),
        };
        let refusal = |it: &fvm_vm::statistics::Refusal| {
            let (what, verb) = (
                if it.is_loop { "loop in " } else { "" },
                if it.tier == Tier::Quick { "compiled" } else { "optimized" },
            );
            format!("{}:{}: {what}`{}` not {verb}: {}", name(it.position), it.position.line, it.procedure, it.reason)
        };
        let time = |tier: Tier| {
            (tier_name(tier), self.linked.clock.as_ref().map(|clock| clock.time_in(tier)).unwrap_or_default())
        };
        let has_site = |number: usize| counted.sites.iter().any(|site| usize::from(site.position.file) == number);
        let sources = self.linked.program.files.iter().enumerate().filter(|&(number, _)| has_site(number));
        Statistics {
            sources: sources.map(|(_, file)| (file.name.clone(), file.text.clone())).collect(),
            sites: counted.sites.into_iter().map(site).collect(),
            compilations: counted.compilations.into_iter().map(compilation).collect(),
            refusals: counted.refusals.iter().map(refusal).collect(),
            tiers: [Tier::Interpreter, Tier::Quick, Tier::Optimized, Tier::Compiler].map(time).into(),
            guard_failures: counted.guard_failures,
            allocations: counted.allocations,
            allocated_bytes: counted.allocated_bytes,
        }
    }
}

impl Statistics {
    /// The object that `--stats-json` writes, which `docs/dispatch.md` describes.
    pub fn to_json(&self) -> String {
        let site = |site: &Site| {
            json!({
                "file": site.file, "line": site.line, "source": site.source, "kind": site.kind, "binding": site.binding,
                "state": site.state, "calls": site.calls, "hits": site.hits, "misses": site.misses, "inlined": site.inlined, "hoisted": site.hoisted,
                "types": site.types.iter().map(|(name, count)| json!({ "type": name, "count": count })).collect::<Vec<_>>(),
            })
        };
        let compilation = |made: &Compilation| {
            json!({
                "procedure": made.procedure, "file": made.file, "line": made.line,
                "kind": if made.is_loop { "loop" } else { "procedure" }, "generation": made.generation,
                "tier": made.tier,
                "bytes": made.bytes, "seconds": made.time.as_secs_f64(), "remarks": made.remarks,
            })
        };
        let object = json!({
            "version": 1,
            "sites": self.sites.iter().map(site).collect::<Vec<_>>(),
            "compilations": self.compilations.iter().map(compilation).collect::<Vec<_>>(),
            "refusals": self.refusals,
            "seconds": self.tiers.iter().map(|(tier, time)| (tier.to_string(), json!(time.as_secs_f64()))).collect::<serde_json::Map<_, _>>(),
            "guard_failures": self.guard_failures,
            "allocations": self.allocations,
            "allocated_bytes": self.allocated_bytes,
        });
        format!("{object:#}\n")
    }
}

impl fmt::Display for Statistics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "sites: {}", self.sites.len())?;
        for site in self.sites.iter().take(LISTED_SITES) {
            let Site { file, line, kind, binding, state, calls, misses, .. } = site;
            let inlined = site.fate();
            writeln!(f, "  {file}:{line}: {kind} `{binding}`: {calls} calls, {misses} misses, {state}{inlined}")?;
            let share = |(name, count): &(String, u64)| format!("{name} {:.0}%", 100.0 * *count as f64 / *calls as f64);
            let mut types: Vec<String> = site.types.iter().take(6).map(share).collect();
            types.extend((site.types.len() > 6).then(|| format!("and {} more", site.types.len() - 6)));
            writeln!(f, "      {}\n      {}", site.source.replace(char::is_control, " "), types.join(", "))?;
        }
        if self.sites.len() > LISTED_SITES {
            writeln!(f, "  and {} more", self.sites.len() - LISTED_SITES)?;
        }
        let tiers: Vec<String> = self.tiers.iter().map(|(tier, time)| format!("{tier} {time:.1?}")).collect();
        writeln!(f, "time: {}", tiers.join(", "))?;
        let time: Duration = self.compilations.iter().map(|made| made.time).sum();
        writeln!(f, "compilations: {} in {time:.1?}", self.compilations.len())?;
        let (quick, optimized): (Vec<_>, Vec<_>) = self.compilations.iter().partition(|made| made.tier == "quick");
        let (bytes, time) =
            (quick.iter().map(|made| made.bytes).sum::<usize>(), quick.iter().map(|made| made.time).sum::<Duration>());
        writeln!(f, "  quick code for {} procedures: {bytes} bytes in {time:.1?}", quick.len())?;
        for made in optimized {
            let Compilation { file, line, procedure, bytes, time, .. } = made;
            let (what, again) =
                (if made.is_loop { "loop in " } else { "" }, if made.generation > 0 { " again" } else { "" });
            writeln!(f, "  {file}:{line}: {what}`{procedure}`{again}: {bytes} bytes in {time:.1?}")?;
            made.remarks.iter().try_for_each(|remark| writeln!(f, "      {remark}"))?;
        }
        writeln!(f, "refusals: {}", self.refusals.len())?;
        self.refusals.iter().try_for_each(|refusal| writeln!(f, "  {refusal}"))?;
        writeln!(f, "guard failures: {}", self.guard_failures)?;
        writeln!(f, "allocations: {} of {} bytes in all", self.allocations, self.allocated_bytes)
    }
}
