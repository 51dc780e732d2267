//! OpenMP's directives. A combined directive is a list of *leaves*, outermost first, with one list of clauses.

use super::*;

#[derive(Clone, Copy, Debug)]
pub struct OpenMp<'a> {
    pub leaves: &'a [Leaf],
    /// With those of its END directive.
    pub clauses: &'a [Clause<'a>],
    /// For a loop directive, the DO construct. For SECTIONS, a SECTION construct for each.
    pub body: Block<'a>,
    pub end: End,
}

/// `name (modifiers : items : step)`, where each part may be missing. A word such as STATIC is an item.
#[derive(Clone, Copy, Debug)]
pub struct Clause<'a> {
    /// Empty for the parentheses that follow the directive's own name, as in `CRITICAL (name)`.
    pub name: &'static str,
    pub span: Span,
    /// Without their blanks.
    pub modifiers: &'a [&'a str],
    /// That of a reduction.
    pub operator: Option<GenericSpec<'a>>,
    pub items: &'a [Expr<'a>],
    pub common_blocks: &'a [Name<'a>],
    pub step: Option<&'a Expr<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub struct DeclareReduction<'a> {
    pub operator: GenericSpec<'a>,
    pub types: &'a [TypeSpec<'a>],
    pub combiner: Stmt<'a>,
    pub initializer: Option<Stmt<'a>>,
}

/// What a directive applies to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// The statements up to its END directive.
    Block,
    Loop,
    Statement,
    Nothing,
    /// The specification part that it stands in.
    Declarations,
}

macro_rules! leaves {
    ($($leaf:ident $name:literal $extent:ident [$($follower:ident)*] $clauses:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Leaf { $($leaf),* }

        impl Leaf {
            pub const ALL: &[Self] = &[$(Self::$leaf),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$leaf => $name),* }
            }

            pub fn extent(self) -> Extent {
                match self { $(Self::$leaf => Extent::$extent),* }
            }

            /// The leaves that can come next in a combined directive.
            pub fn followers(self) -> &'static [Self] {
                match self { $(Self::$leaf => &[$(Self::$follower),*]),* }
            }

            pub fn clauses(self) -> impl Iterator<Item = &'static str> {
                match self { $(Self::$leaf => $clauses),* }.split_whitespace()
            }
        }
    };
}

leaves! {
    Parallel "parallel" Block [Do Sections Workshare Loop Master Masked]
        "if num_threads default private firstprivate shared copyin reduction proc_bind allocate";
    Do "do" Loop [Simd]
        "private firstprivate lastprivate linear reduction schedule collapse ordered order allocate nowait";
    Simd "simd" Loop []
        "if safelen simdlen linear aligned nontemporal private lastprivate reduction collapse order";
    Loop "loop" Loop [] "bind collapse order private lastprivate reduction";
    Sections "sections" Block [] "private firstprivate lastprivate reduction allocate nowait";
    Section "section" Block [] "";
    Single "single" Block [] "private firstprivate copyprivate allocate nowait";
    Workshare "workshare" Block [] "nowait";
    Master "master" Block [Taskloop] "";
    Masked "masked" Block [Taskloop] "filter";
    Critical "critical" Block [] "hint";
    Ordered "ordered" Block [] "threads simd depend doacross";
    Atomic "atomic" Statement []
        "read write update capture compare weak fail hint seq_cst acq_rel acquire release relaxed";
    Barrier "barrier" Nothing [] "";
    Flush "flush" Nothing [] "seq_cst acq_rel acquire release";
    Task "task" Block []
        "if final untied default mergeable private firstprivate shared in_reduction depend priority allocate";
    Taskloop "taskloop" Loop [Simd]
        "if shared private firstprivate lastprivate reduction in_reduction default grainsize num_tasks collapse final \
        priority untied mergeable nogroup allocate";
    Taskgroup "taskgroup" Block [] "task_reduction allocate";
    Taskwait "taskwait" Nothing [] "depend";
    Taskyield "taskyield" Nothing [] "";
    Cancel "cancel" Nothing [] "parallel sections do taskgroup if";
    CancellationPoint "cancellation point" Nothing [] "parallel sections do taskgroup";
    Target "target" Block [Parallel Teams Simd]
        "if device private firstprivate map is_device_ptr has_device_addr defaultmap nowait depend thread_limit allocate";
    TargetData "target data" Block [] "if device map use_device_ptr use_device_addr";
    TargetEnterData "target enter data" Nothing [] "if device map depend nowait";
    TargetExitData "target exit data" Nothing [] "if device map depend nowait";
    TargetUpdate "target update" Nothing [] "if device to from depend nowait";
    Teams "teams" Block [Distribute Loop] "num_teams thread_limit default private firstprivate shared reduction allocate";
    Distribute "distribute" Loop [Parallel Simd] "private firstprivate lastprivate collapse dist_schedule order allocate";
    Threadprivate "threadprivate" Declarations [] "";
    DeclareReduction "declare reduction" Declarations [] "";
    DeclareSimd "declare simd" Declarations [] "simdlen linear aligned uniform inbranch notinbranch";
    DeclareTarget "declare target" Declarations [] "to enter link device_type";
    DeclareVariant "declare variant" Declarations [] "match";
    Requires "requires" Declarations []
        "reverse_offload unified_address unified_shared_memory atomic_default_mem_order dynamic_allocators";
}

impl<'a> OpenMp<'a> {
    /// The innermost leaf, which says what follows the directive.
    pub fn last(&self) -> Leaf {
        self.leaves[self.leaves.len() - 1]
    }

    /// As messages show it.
    pub fn title(leaves: &[Leaf]) -> String {
        leaves.iter().map(|leaf| leaf.name()).collect::<Vec<_>>().join(" ").to_uppercase()
    }

    pub fn all(&self, name: &'static str) -> impl Iterator<Item = &'a Clause<'a>> + use<'a> {
        self.clauses.iter().filter(move |clause| clause.name == name)
    }

    pub fn clause(&self, name: &'static str) -> Option<&'a Clause<'a>> {
        self.all(name).next()
    }

    pub fn has(&self, name: &'static str) -> bool {
        self.clause(name).is_some()
    }

    /// The first item of a clause.
    pub fn value(&self, name: &'static str) -> Option<&'a Expr<'a>> {
        self.clause(name)?.items.first()
    }

    pub fn word(&self, name: &'static str) -> Option<&'a str> {
        Some(self.value(name)?.as_name()?.text)
    }
}
