//! The switches for studying dispatch and the JIT. None changes what a program computes.

use fvm_vm::bytecode as bc;
use fvm_vm::dispatch::Strategy;

/// Settings for experiments, to give to [`crate::Compiler::tuning`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tuning {
    /// The entries of a cache under [`crate::Dispatch::Poly`], from 1 to 16. A site that sees more types is megamorphic.
    pub cache_size: usize,
    /// How such a cache orders its entries.
    pub cache_order: CacheOrder,
    /// A file's name or the end of it, a line, and the strategy of the sites there in place of [`crate::Compiler::dispatch`].
    pub sites: Vec<(String, u32, crate::Dispatch)>,
    /// What the JIT is not to do.
    pub disabled: Vec<Optimization>,
    /// How many instructions make code hot enough for the next tier. `None` estimates it from the size of the code.
    pub threshold: Option<u64>,
    /// Keeps the exact counts of [`crate::Program::statistics`], which slows dispatch and allocation.
    pub statistics: bool,
    /// Writes each compilation to standard error.
    pub dump: Option<Dump>,
    /// Writes `/tmp/perf-PID.map`, from which `perf` learns the names of compiled procedures.
    pub perf_map: bool,
    /// How often to sample the call stack. It takes a signal, so only the command asks for it.
    pub(crate) sampling: Option<std::time::Duration>,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            cache_size: 4,
            cache_order: CacheOrder::Arrival,
            disabled: Vec::new(),
            threshold: None,
            statistics: false,
            dump: None,
            perf_map: false,
            sites: Vec::new(),
            sampling: None,
        }
    }
}

/// The order in which a polymorphic cache is searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CacheOrder {
    /// The first types seen stay, in that order.
    Arrival,
    /// The last type seen comes first, and the stalest is dropped.
    Recency,
    /// The first types seen stay, the most frequent first.
    Frequency,
}

/// Something that the JIT does, and can do without.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Optimization {
    /// Value numbering and folding.
    Simplify,
    /// Inlining of calls whose target is known.
    Inline,
    /// Testing for the receivers that a site has seen, so that their calls can be inlined.
    Guards,
    /// Keeping locals and short-lived heap objects in registers.
    Promote,
    /// Reusing values that were loaded or stored before.
    Forward,
    /// Jump threading, and selections in place of branches.
    Branches,
    /// Moving invariant code and rare paths out of loops.
    Hoist,
    /// Unrolling short loops completely.
    Unroll,
    /// Checking a loop's bounds and strides once, before it. Vectorization needs this.
    Version,
    /// Running several iterations at once.
    Vectorize,
    /// Instructions beyond SSE2.
    Avx2,
    /// Optimizing on another thread while the program goes on.
    Background,
    /// Giving simple loops in quick code a twin without their checks and invariants.
    Twins,
    /// The whole optimizer, so that code stays in the quick tier.
    Optimize,
    /// Betting that assumed-shape arguments have no gaps. Part of `Version`.
    Dense,
    /// Dropping stores that are overwritten. Part of `Forward`.
    Stores,
    /// Passing an element to the next iteration in a register. Part of `Forward`.
    Recur,
    /// Selections in place of branches. Part of `Branches`.
    Select,
    /// Moving rare paths out of loops. Part of `Hoist`.
    Split,
    /// Copying a loop for each outcome of a test that does not change in it. Part of `Hoist`.
    Unswitch,
    /// Betting that a short loop keeps its length. Part of `Unroll`.
    Counts,
    /// Stringing copies of a small loop body together. Part of `Unroll`.
    Repeat,
    /// Running the middle of a loop apart from its first and last iterations. Part of `Version`.
    Edges,
    /// Keeping an element in a register while others of its array change. Part of `Version`.
    Accumulate,
    /// Checking the bounds of a short loop before the loop around it. Part of `Version`.
    Nests,
    /// Letting a bounds check confine an address. Part of `Version`.
    Clamp,
    /// Vectorizing straight-line code. Part of `Vectorize`.
    Bundle,
    /// Vectors of 512 bits. Part of `Vectorize`, and of `Avx2`.
    Avx512,
}

/// The form in which compiled code is shown. The text is for people, and may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dump {
    /// The optimized SSA form.
    Ir,
    /// Machine code.
    Asm,
}

impl crate::Dispatch {
    pub(crate) fn strategy(self) -> Strategy {
        match self {
            Self::Auto => Strategy::Auto,
            Self::Vtable => Strategy::Vtable,
            Self::Mono => Strategy::Mono,
            Self::Poly => Strategy::Poly,
            Self::Hash => Strategy::Hash,
        }
    }
}

impl Tuning {
    /// The sites that have a strategy of their own. A place that has none is a mistake.
    pub(crate) fn site_strategies(&self, program: &bc::Program) -> crate::Result<Vec<(bc::SiteId, Strategy)>> {
        let mut all = Vec::new();
        for (file, line, dispatch) in &self.sites {
            let is_named = |at: bc::Position| {
                at.line == *line && std::path::Path::new(&program.files[usize::from(at.file)].name).ends_with(file)
            };
            let (before, found) = (all.len(), (0..).zip(&program.sites).filter(|(_, site)| is_named(site.position)));
            all.extend(found.map(|(id, _)| (bc::SiteId(id), dispatch.strategy())));
            if all.len() == before {
                return Err(crate::Error::usage(format!("nothing dispatches at {file}:{line}")));
            }
        }
        Ok(all)
    }

    pub(crate) fn vm_options(&self) -> fvm_vm::Options {
        use fvm_vm::dispatch::CacheOrder as Order;
        let cache_order = match self.cache_order {
            CacheOrder::Arrival => Order::Arrival,
            CacheOrder::Recency => Order::Recency,
            CacheOrder::Frequency => Order::Frequency,
        };
        fvm_vm::Options {
            sampling: self.sampling,
            cache_size: self.cache_size,
            cache_order,
            statistics: self.statistics,
            ..Default::default()
        }
    }

    #[cfg(feature = "jit")]
    fn jit_options(&self) -> fvm_jit::Options {
        use fvm_jit::Pass;
        let mut options = fvm_jit::Options { threshold: self.threshold, perf_map: self.perf_map, ..Default::default() };
        options.dump = self.dump.map(|dump| if dump == Dump::Ir { fvm_jit::Dump::Ir } else { fvm_jit::Dump::Asm });
        for optimization in &self.disabled {
            match optimization {
                Optimization::Simplify => options.disabled.push(Pass::Simplify),
                Optimization::Inline => options.disabled.push(Pass::Inline),
                Optimization::Guards => options.disabled.push(Pass::Guards),
                Optimization::Promote => options.disabled.push(Pass::Promote),
                Optimization::Forward => options.disabled.push(Pass::Forward),
                Optimization::Branches => options.disabled.push(Pass::Branches),
                Optimization::Hoist => options.disabled.push(Pass::Hoist),
                Optimization::Unroll => options.disabled.push(Pass::Unroll),
                Optimization::Version => options.disabled.push(Pass::Version),
                Optimization::Vectorize => options.disabled.push(Pass::Vectorize),
                Optimization::Twins => options.disabled.push(Pass::Twins),
                Optimization::Dense => options.disabled.push(Pass::Dense),
                Optimization::Stores => options.disabled.push(Pass::Stores),
                Optimization::Recur => options.disabled.push(Pass::Recur),
                Optimization::Select => options.disabled.push(Pass::Select),
                Optimization::Split => options.disabled.push(Pass::Split),
                Optimization::Unswitch => options.disabled.push(Pass::Unswitch),
                Optimization::Counts => options.disabled.push(Pass::Counts),
                Optimization::Repeat => options.disabled.push(Pass::Repeat),
                Optimization::Edges => options.disabled.push(Pass::Edges),
                Optimization::Accumulate => options.disabled.push(Pass::Accumulate),
                Optimization::Nests => options.disabled.push(Pass::Nests),
                Optimization::Clamp => options.disabled.push(Pass::Clamp),
                Optimization::Bundle => options.disabled.push(Pass::Bundle),
                Optimization::Avx512 => options.disabled.push(Pass::Avx512),

                Optimization::Optimize => options.disabled.push(Pass::Optimize),
                Optimization::Avx2 => options.only_sse2 = true,
                Optimization::Background => options.background = false,
            }
        }
        options
    }
}

#[cfg(feature = "jit")]
impl crate::Compiler {
    pub(crate) fn with_jit(&self, mut linked: fvm_vm::Linked) -> fvm_vm::Linked {
        if self.jit != crate::Jit::Off {
            let (eager, fast_math) = (self.jit == crate::Jit::Eager, self.fast_math);
            fvm_jit::attach(&mut linked, fvm_jit::Options { eager, fast_math, ..self.tuning.jit_options() });
        }
        linked
    }
}
