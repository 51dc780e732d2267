//! A verified program with its natives resolved, and the state that its instances share.

use std::sync::{Arc, OnceLock};

use hashbrown::HashMap;

use crate::bytecode::{Instr, NativeId, Program, SiteId, SiteKind};
use crate::dispatch::{CacheOrder, MAX_CACHE_SIZE, SiteState, Strategy, hash};
use crate::native::Effects;
use crate::statistics::{Clock, Counters, Samples};
use crate::tier::{Compiler, ProcedureState};
use crate::types::Headers;
use crate::{Foreign, Implementation, Native, Options, verify};

/// Bad bytecode, or a native whose code does not fit its declaration: a defect in fvm.
#[derive(Debug)]
pub struct LinkError(pub String);

/// What a debugger hears of. The program goes on if it answers `Ok`, unless it has failed.
pub enum Observation<'a> {
    /// The arguments of a call that the compiler put in for it.
    Call(&'a [u64]),
    /// The memory of the calls that were in progress is still as they left it.
    Failed(&'a crate::Fault),
}

pub type Observer = Box<dyn Fn(&mut crate::Instance, Observation) -> crate::Result<()> + Send + Sync>;

/// Shared by all instances, on any thread.
pub struct Linked {
    pub program: Arc<Program>,
    pub options: Options,
    pub natives: Vec<Implementation>,
    pub foreign: Vec<Foreign>,
    pub headers: Headers,
    pub sites: Box<[SiteState]>,
    pub procedures: Box<[ProcedureState]>,
    pub counters: Counters,
    pub(crate) compiler: Option<Box<dyn Compiler>>,
    /// The fuel that the compiler gives at a time.
    pub(crate) refill: u32,
    /// Kept only with the statistics.
    pub clock: Option<Arc<Clock>>,
    pub samples: Option<Samples>,
    pub observer: OnceLock<Observer>,
    pub(crate) counts_sites: bool,
    selectors: Box<[u32]>,
    hash_table: OnceLock<hash::Table>,
}

impl Linked {
    pub fn new(
        program: Arc<Program>,
        mut options: Options,
        library: impl Fn(Native) -> Implementation,
        foreign: Vec<Foreign>,
    ) -> Result<Self, LinkError> {
        verify(&program).map_err(|complaint| LinkError(format!("bad bytecode {complaint}")))?;
        options.cache_size = options.cache_size.clamp(1, MAX_CACHE_SIZE);
        let natives: Vec<_> = program.natives.iter().map(|&native| library(native)).collect();
        program.natives.iter().zip(&natives).try_for_each(|(native, &code)| native.admits(code)).map_err(LinkError)?;
        assert_eq!(foreign.len(), program.foreign.len());

        let mut signatures = HashMap::new();
        let mut intern = |signature: verify::Signature| {
            let next = signatures.len() as u32;
            *signatures.entry(signature).or_insert(next)
        };
        let mut sites: Box<[SiteState]> = program.sites.iter().map(|_| SiteState::default()).collect();
        let mut procedures = Vec::with_capacity(program.procedures.len());
        for procedure in &program.procedures {
            let signature = intern((procedure.parameter_classes().to_vec(), procedure.results.clone()));
            procedures.push(ProcedureState::new(signature));
            for &instr in &procedure.code {
                if let Instr::CallBound { site, args, results, .. } = instr {
                    sites[site.index()].signature = intern((procedure.classes(args), procedure.classes(results)));
                }
            }
        }
        sites.iter_mut().for_each(|site| site.strategy = options.dispatch);
        options.site_dispatch.iter().for_each(|&(site, strategy)| sites[site.index()].strategy = strategy);
        let by_frequency =
            sites.iter().any(|site| site.strategy == Strategy::Poly) && options.cache_order == CacheOrder::Frequency;
        Ok(Self {
            headers: Headers::new(&program),
            selectors: selectors(&program, &sites),
            sites,
            procedures: procedures.into(),
            counters: Counters::default(),
            compiler: None,
            refill: 0,
            clock: options.statistics.then(Arc::default),
            observer: OnceLock::new(),
            samples: options.sampling.map(Samples::new),
            counts_sites: options.statistics || by_frequency,
            hash_table: OnceLock::new(),
            program,
            options,
            natives,
            foreign,
        })
    }

    /// Makes the interpreter keep a profile, and hand hot code to `compiler`.
    pub fn set_compiler(&mut self, compiler: Box<dyn Compiler>) {
        self.refill = compiler.refill();
        self.compiler = Some(compiler);
        self.counts_sites = true;
    }

    pub fn compiler(&self) -> Option<&dyn Compiler> {
        self.compiler.as_deref()
    }

    pub fn effects(&self, native: NativeId) -> Effects {
        self.program.natives[native.index()].effects()
    }

    /// Sites with the same selector have the same target for every key.
    #[inline]
    pub fn selector(&self, site: SiteId) -> u32 {
        self.selectors[site.index()]
    }

    #[inline]
    pub fn hash_table(&self) -> &hash::Table {
        self.hash_table.get_or_init(hash::Table::default)
    }
}

fn selectors(program: &Program, states: &[SiteState]) -> Box<[u32]> {
    let mut first_sites = HashMap::new();
    let selector = |(index, state): (usize, &SiteState)| match program.sites[index].kind {
        SiteKind::Binding { slot } | SiteKind::Lifecycle { slot } => {
            *first_sites.entry((slot, state.signature)).or_insert(index as u32)
        }
        SiteKind::SelectType { .. } | SiteKind::ProcedurePointer => index as u32,
    };
    states.iter().enumerate().map(selector).collect()
}
