//! Templates and requirements.
//!
//! A template is checked once with opaque arguments, which gives *tentative* entities that never reach lowering, and
//! records what each generic reference chose. Each instance is then checked as ordinary code in a scope where the
//! deferred arguments have their values, and repeats those choices. Instances with equal arguments are one instance.

mod constant;
mod deferred;
mod forward;
mod instance;
mod symbolic;

use hashbrown::{HashMap, HashSet};

pub use self::symbolic::{is_symbolic_parameter, symbolic_parameter};
use crate::check::declarations::Resolver;
use crate::check::names::{ScopeId, SymId};
use crate::check::stage::resolving_stage;
use crate::source::Span;
use crate::typed::Expr;

pub struct Instantiator<'r, 'a> {
    resolver: &'r mut Resolver<'a>,
}

resolving_stage!(Instantiator);

impl<'r, 'a> Instantiator<'r, 'a> {
    pub fn new(resolver: &'r mut Resolver<'a>) -> Self {
        Self { resolver }
    }
}

/// What the whole program has made of its templates.
#[derive(Clone, Default)]
pub struct Instances {
    /// The templates whose definitions have been checked.
    defined: HashSet<SymId>,
    /// By the template and what identifies its arguments.
    scopes: HashMap<(SymId, Vec<String>), ScopeId>,
    requests: usize,
    /// How many instantiations led to each instance.
    nesting: HashMap<ScopeId, u32>,
    /// What each generic reference in a definition chose, if anything.
    choices: HashMap<Span, Option<Span>>,
    /// The expressions that symbolic kinds and ranks stand for, each with its spelling.
    symbols: Vec<(String, Expr)>,
}

/// The work in progress.
#[derive(Default)]
pub struct OpenTemplates {
    /// The templates and requirements whose specification parts are being read.
    open: Vec<SymId>,
    /// The scopes that the REQUIRES statements of each scope opened.
    required: HashMap<ScopeId, Vec<ScopeId>>,
}
