//! What the JIT is asked to do, and not to do.

/// An optimization that can be switched off, to see what it is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    Simplify,
    Inline,
    Guards,
    Promote,
    Forward,
    Branches,
    Hoist,
    Unroll,
    Version,
    Vectorize,
    Twins,
    Optimize,
    Dense,
    Stores,
    Recur,
    Select,
    Split,
    Unswitch,
    Counts,
    Repeat,
    Edges,
    Accumulate,
    Nests,
    Clamp,
    Bundle,
    Avx512,
}

impl Pass {
    /// The broader switch that turns this pass off too.
    fn family(self) -> Self {
        match self {
            Self::Stores | Self::Recur => Self::Forward,
            Self::Select => Self::Branches,
            Self::Split | Self::Unswitch => Self::Hoist,
            Self::Counts | Self::Repeat => Self::Unroll,
            Self::Dense | Self::Edges | Self::Accumulate | Self::Nests | Self::Clamp => Self::Version,
            Self::Bundle | Self::Avx512 => Self::Vectorize,
            other => other,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dump {
    Ir,
    Asm,
}

#[derive(Clone, Debug)]
pub struct Options {
    /// Compiles each procedure at its first call, with no profile.
    pub eager: bool,
    /// Allows fused multiply-adds and reordered sums.
    pub fast_math: bool,
    /// Uses only SSE2, whatever the processor has.
    pub only_sse2: bool,
    /// Compiles on another thread while the program goes on in the interpreter.
    pub background: bool,
    /// How many instructions make code hot enough for the next tier, in place of an estimate from its size.
    pub threshold: Option<u64>,
    pub disabled: Vec<Pass>,
    /// Writes each compilation to standard error.
    pub dump: Option<Dump>,
    /// Writes the file from which `perf` learns the names of compiled procedures.
    pub perf_map: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            eager: false,
            fast_math: false,
            only_sse2: false,
            background: true,
            threshold: None,
            disabled: Vec::new(),
            dump: None,
            perf_map: false,
        }
    }
}

impl Options {
    pub fn runs(&self, pass: Pass) -> bool {
        !self.disabled.contains(&pass) && !self.disabled.contains(&pass.family())
    }
}
