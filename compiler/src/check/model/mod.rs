//! All that is known about the program so far, and the questions that every stage asks of it.
//!
//! The model is the typed [`Program`] under construction, the names, and a second table beside each of the program's
//! for what only the checker needs. It also says where checking stands, since the answer to many a question depends
//! on the scope that asks. Its methods only read. Diagnostics are their one output, and are kept in a cell.

mod arguments;
mod characteristics;
pub mod describe;
mod info;
mod properties;
mod relations;
mod report;
mod scopes;

use std::cell::Cell;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

pub use self::arguments::{Actual, Fit, Form, Unpaired, form_of, pair};
pub use self::characteristics::Match;
pub use self::info::{
    Bindings, ComponentInfo, DefId, Forward, GenericBinding, IntegerKind, Nature, Pointee, ProcInfo, Progress, Slot,
    TypeDefinition, TypeInfo, TypeParameter, VarInfo,
};
pub use self::report::Reporter;
pub use self::scopes::ImplicitRule;
use crate::check::Options;
use crate::check::budget::Budget;
use crate::check::names::{NameChanges, Names, Scope, ScopeId, SymId, Symbol};
use crate::check::tracked::Touched;
use crate::diagnostic::Diagnostics;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Changes, DerivedType, ProcId, Procedure, Program, StorageBlock, Table, TypeId, VarId, Variable};

#[derive(Default)]
pub struct Model<'a> {
    pub program: Program,
    pub names: Names<'a>,
    /// These three have the ids of the program's tables.
    pub variables: Table<VarId, VarInfo>,
    pub procedures: Table<ProcId, ProcInfo<'a>>,
    pub types: Table<TypeId, TypeInfo<'a>>,
    pub definitions: Table<DefId, TypeDefinition<'a>>,
    /// The names of external subprograms and their entry points.
    pub externals: Arc<HashMap<&'a str, External<'a>>>,
    pub options: Options,
    pub probe: Option<crate::check::Probe<'a>>,
    pub reporter: Reporter,
    pub budget: Budget,
    /// The elements of the large constants that have been folded.
    pub constant_work: Cell<usize>,

    /// The scope that is being checked.
    pub scope: ScopeId,
    pub site: Site,
    /// The types whose components are being resolved, innermost last.
    pub open_types: Vec<TypeId>,
    /// The INSTANTIATE statement that is being carried out.
    pub instantiating: Option<Instantiating>,
    /// The plain scalars of modules that have been used as data. Marking the variables would make forks clash.
    pub used_in_modules: HashSet<VarId>,
    /// An answer depended on a body that another fork may have been given.
    pub needs_other_bodies: Cell<bool>,
}

#[derive(Clone, Copy)]
pub struct External<'a> {
    pub span: Span,
    pub unit: &'a ast::Unit<'a>,
    pub header: &'a ast::ProcedureHeader<'a>,
}

#[derive(Clone, Copy)]
pub struct Instantiating {
    pub scope: ScopeId,
    pub template: SymId,
}

/// What an expression needs to know about the statements around it.
#[derive(Default)]
pub struct Site {
    /// The enclosing construct that forbids side effects.
    pub concurrent: Option<&'static str>,
    pub default_none: Option<DefaultNone>,
    /// The variables of the enclosing loops.
    pub loop_variables: Vec<VarId>,
    /// The scopes whose specification parts are over.
    pub executing: Vec<ScopeId>,
    /// The named constants of this statement, whose values have replaced them.
    pub constants: Vec<(Span, VarId)>,
    /// The statement functions whose expressions are being checked.
    pub expanding: Vec<SymId>,
    /// How many statement functions the outermost of those has led to.
    pub expansions: usize,
    pub uses_float_status: bool,
    /// The scope of the statement that the probe is for, once it has been met.
    pub probed_scope: Option<ScopeId>,
    /// The probe is being checked, in which a new name is a mistake.
    pub is_in_probe: bool,
    /// The nodes of expressions that have been charged to the budget.
    pub charged_nodes: usize,
    /// The pointees of Cray pointers that this statement uses.
    pub pointees: Vec<VarId>,
    /// The enclosing constructs of OpenMP.
    pub leaves: Vec<ast::Leaf>,
    /// How many of the enclosing constructs need to know which variables are mentioned, and those mentions.
    pub logs: usize,
    pub mentions: Vec<Mention>,
}

#[derive(Clone, Copy)]
pub struct Mention {
    pub variable: VarId,
    pub span: Span,
    pub how: Mentioned,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mentioned {
    Plainly,
    /// As the variable of a DO loop.
    AsIndex,
    /// In a way that OpenMP's DEFAULT clause does not apply to.
    Incidentally,
}

impl Site {
    pub fn mention(&mut self, variable: VarId, span: Span, how: Mentioned) {
        if self.logs > 0 {
            self.mentions.push(Mention { variable, span, how });
        }
    }
}

/// A DO CONCURRENT with DEFAULT (NONE).
#[derive(Clone)]
pub struct DefaultNone {
    /// The first variable that is declared inside the loop.
    pub first_inner: VarId,
    pub with_locality: Vec<VarId>,
}

/// What a fork of the [`Model`] added and changed.
pub struct ModelChanges<'a> {
    names: NameChanges<'a>,
    variables: (Changes<Variable>, Changes<VarInfo>),
    procedures: (Changes<Procedure>, Changes<ProcInfo<'a>>),
    types: (Changes<DerivedType>, Changes<TypeInfo<'a>>),
    definitions: Changes<TypeDefinition<'a>>,
    blocks: Changes<StorageBlock>,
    /// Without its tables.
    program: Program,
    reporter: Reporter,
}

impl ModelChanges<'_> {
    pub fn touched(&self) -> impl Iterator<Item = Touched> {
        fn either<A, B>((typed, info): &(Changes<A>, Changes<B>)) -> impl Iterator<Item = u32> {
            typed.changed().chain(info.changed())
        }
        (self.names.touched())
            .chain(either(&self.variables).map(Touched::Variable))
            .chain(either(&self.procedures).map(Touched::Procedure))
            .chain(either(&self.types).map(Touched::Type))
            .chain(self.definitions.changed().map(Touched::Definition))
            .chain(self.blocks.changed().map(Touched::Block))
    }

    pub fn detach(self) -> Option<ModelChanges<'static>> {
        let Self { names, variables, procedures, types, definitions, blocks, program, reporter } = self;
        Some(ModelChanges {
            names: names.detach()?,
            variables,
            procedures: (procedures.0, procedures.1.try_map(ProcInfo::detach)?),
            types: (types.0, types.1.discard()),
            definitions: definitions.discard(),
            blocks,
            program,
            reporter,
        })
    }
}

impl<'a> Model<'a> {
    pub fn freeze(&mut self, forks: usize) {
        self.names.freeze(forks);
        self.program.variables.freeze(forks);
        self.program.procedures.freeze(forks);
        self.program.types.freeze(forks);
        self.program.blocks.freeze(forks);
        self.variables.freeze(forks);
        self.procedures.freeze(forks);
        self.types.freeze(forks);
        self.definitions.freeze(forks);
    }

    pub fn fork<'f>(&self, index: usize, forks: usize) -> Model<'f>
    where
        'a: 'f,
    {
        let mut program = Program::default();
        program.variables = self.program.variables.fork(index, forks);
        program.procedures = self.program.procedures.fork(index, forks);
        program.types = self.program.types.fork(index, forks);
        program.blocks = self.program.blocks.fork(index, forks);
        program.room = self.program.room;
        program.is_threaded = self.program.is_threaded;
        Model {
            program,
            names: self.names.fork(index, forks),
            variables: self.variables.fork(index, forks),
            procedures: self.procedures.fork(index, forks),
            types: self.types.fork(index, forks),
            definitions: self.definitions.fork(index, forks),
            externals: self.externals.clone(),
            options: self.options,
            probe: self.probe,
            reporter: self.reporter.fork(),
            budget: self.budget.fork(),
            constant_work: self.constant_work.clone(),
            ..Model::default()
        }
    }

    pub fn keeps_to_itself(&self) -> bool {
        self.names.keeps_to_itself() && !self.types.has_changes() && !self.definitions.has_changes()
    }

    pub fn into_changes(mut self) -> ModelChanges<'a> {
        use std::mem::take;
        ModelChanges {
            names: self.names.into_changes(),
            variables: (take(&mut self.program.variables).into_changes(), self.variables.into_changes()),
            procedures: (take(&mut self.program.procedures).into_changes(), self.procedures.into_changes()),
            types: (take(&mut self.program.types).into_changes(), self.types.into_changes()),
            definitions: self.definitions.into_changes(),
            blocks: take(&mut self.program.blocks).into_changes(),
            program: self.program,
            reporter: self.reporter,
        }
    }

    pub fn merge(&mut self, changes: ModelChanges<'a>) {
        let ModelChanges { names, variables, procedures, types, definitions, blocks, mut program, reporter } = changes;
        self.names.merge(names);
        self.program.variables.merge(variables.0);
        self.variables.merge(variables.1);
        self.program.procedures.merge(procedures.0);
        self.procedures.merge(procedures.1);
        self.program.types.merge(types.0);
        self.types.merge(types.1);
        self.definitions.merge(definitions);
        self.program.blocks.merge(blocks);
        self.program.mains.extend(&program.mains);
        self.program.externals.extend(&program.externals);
        self.program.suggestions.extend(program.suggestions.clone());
        self.program.borrowing_pointers.extend(&program.borrowing_pointers);
        self.program.deallocated_pointers.extend(&program.deallocated_pointers);
        self.program.puns_targets |= program.puns_targets;
        self.program.may_halt |= program.may_halt;
        self.program.probes.append(&mut program.probes);
        self.reporter.merge(reporter);
    }

    pub fn finish(self) -> (Program, Diagnostics) {
        (self.program, self.reporter.finish())
    }
}

macro_rules! indexed_by {
    ($($id:ty => $($field:ident).+: $item:ty;)*) => {$(
        impl<'a> Index<$id> for Model<'a> {
            type Output = $item;

            #[inline]
            fn index(&self, id: $id) -> &$item {
                &self.$($field).+[id]
            }
        }

        impl<'a> IndexMut<$id> for Model<'a> {
            #[inline]
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$($field).+[id]
            }
        }
    )*};
}

indexed_by! {
    ScopeId => names.scopes: Scope<'a>;
    SymId => names.symbols: Symbol<'a>;
    DefId => definitions: TypeDefinition<'a>;
    VarId => variables: VarInfo;
    ProcId => procedures: ProcInfo<'a>;
    TypeId => types: TypeInfo<'a>;
}
