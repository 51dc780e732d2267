//! Joins what the units declare separately, once all are checked: external procedures and COMMON blocks.

use std::sync::Arc;

use hashbrown::HashMap;

use super::build::{INTEGER, declared, empty_type, is_character, is_procedure, scalar};
use super::exports::{Defaults, describe_program};
use super::large_locals::{CallGraph, keep_large_locals};
use crate::check::model::{Match, Model, describe};
use crate::check::names::{Entity, ScopeId, State, Symbol};
use crate::check::retained::{Passage, pin_retained_scalars};
use crate::library::{HIDDEN_MODULE, Linkage};
use crate::source::Span;
use crate::typed::{
    BlockId, Definition, DerivedType, Indirection, Intent, ProcId, Shape, Storage, Type, VarId, layout,
};

/// What is remembered of an argument of a call through an implicit interface.
#[derive(Clone, Copy)]
pub struct Passed {
    pub ty: Type,
    pub rank: u8,
    pub is_element: bool,
    pub is_variable: bool,
}

/// A call of an external procedure through an implicit interface.
pub struct ImplicitCall {
    pub view: ProcId,
    pub span: Span,
    /// `None` where the argument has no type.
    pub arguments: Vec<Option<Passed>>,
}

/// A COMMON block as one scope declares it.
pub struct CommonView {
    pub name: String,
    pub block: BlockId,
    /// Without what EQUIVALENCE adds.
    pub size: i64,
    /// Of its last variable.
    pub span: Span,
}

/// What the units leave for the linker.
#[derive(Default)]
pub struct Links {
    pub definitions: HashMap<String, ProcId>,
    /// Declarations of procedures that are defined elsewhere.
    pub views: Vec<ProcId>,
    pub calls: Vec<ImplicitCall>,
    pub commons: Vec<CommonView>,
    pub modules: Vec<ScopeId>,
    pub defaults: Defaults,
    pub graph: CallGraph,
    pub passages: Vec<Passage>,
    pub variable_labels: Vec<(VarId, String)>,
    pub common_labels: HashMap<String, String>,
}

impl Links {
    pub fn merge(&mut self, other: Self) {
        self.definitions.extend(other.definitions);
        self.views.extend(other.views);
        self.calls.extend(other.calls);
        self.commons.extend(other.commons);
        self.modules.extend(other.modules);
        self.graph.merge(other.graph);
        self.passages.extend(other.passages);
        self.variable_labels.extend(other.variable_labels);
        self.common_labels.extend(other.common_labels);
    }
}

struct Linker<'m, 'a> {
    model: &'m mut Model<'a>,
}

impl<'a> std::ops::Deref for Linker<'_, 'a> {
    type Target = Model<'a>;

    fn deref(&self) -> &Model<'a> {
        self.model
    }
}

pub fn link(model: &mut Model, mut links: Links, linkage: &HashMap<String, Linkage>) {
    model.program.symbols.variables.extend(links.variable_labels);
    let imported = links.modules.iter().position(|&scope| model[scope].name == HIDDEN_MODULE);
    let mut linker = Linker { model };
    if let Some(place) = imported {
        linker.name_imports(links.modules.remove(place), linkage);
    }
    linker.join_commons(links.commons, &links.common_labels);
    linker.join_procedures(&links.views, &links.definitions);
    links.calls.iter().for_each(|call| linker.check_implicit_call(call));

    linker.name_instances();
    keep_large_locals(linker.model, &links.graph);
    pin_retained_scalars(linker.model, &links.passages);
    linker.blank_tentative_entities();
    if model.options.exports {
        describe_program(model, &links.modules, &links.defaults);
    }
}

impl Linker<'_, '_> {
    /// Gives the entities of module files the symbols that they have in their libraries.
    fn name_imports(&mut self, scope: ScopeId, linkage: &HashMap<String, Linkage>) {
        for symbol in self[scope].symbols.clone() {
            let Symbol { name, state: State::Done(entity), .. } = self[symbol].clone() else { continue };
            let symbols = &mut self.model.program.symbols;
            match (entity, linkage.get(name).cloned()) {
                (Entity::Procedure(id), Some(Linkage::Symbol(symbol))) => self.model[id].label = Some(symbol.into()),
                (Entity::Procedure(id), Some(Linkage::Refused(why))) => _ = symbols.refused_procedures.insert(id, why),
                (Entity::Variable(id), Some(Linkage::Refused(why))) => _ = symbols.refused_variables.insert(id, why),
                (Entity::Variable(id), Some(Linkage::Symbol(symbol))) => {
                    symbols.variables.insert(id, symbol);
                    symbols.imported.insert(id);
                }
                _ => {}
            }
        }
    }

    /// Makes one block of each name's views. A named block should have one size wherever it is declared.
    fn join_commons(&mut self, mut views: Vec<CommonView>, labels: &HashMap<String, String>) {
        views.sort_by_key(|view| view.span);
        let (mut firsts, mut joined) = (HashMap::new(), HashMap::new());
        for view in &views {
            let first = *firsts.entry(&view.name).or_insert(view);
            if first.size != view.size && !view.name.is_empty() {
                let (size, first) = (view.size, first.size);
                self.warn(
                    view.span,
                    format!("this COMMON block has {size} bytes here, but {first} where it was first declared"),
                );
            }
            if first.block != view.block {
                let part = std::mem::take(&mut self.model.program[view.block]);
                let whole = &mut self.model.program[first.block];
                whole.size = whole.size.max(part.size);
                whole.initialized.extend(part.initialized);
                joined.insert(view.block, first.block);
            } else {
                let plain = || if view.name.is_empty() { "__BLNK__".into() } else { format!("{}_", view.name) };
                self.model
                    .program
                    .symbols
                    .blocks
                    .insert(view.block, labels.get(&view.name).cloned().unwrap_or_else(plain));
            }
        }
        for id in self.model.variables.ids().filter(|_| !joined.is_empty()) {
            if let Storage::Block(block, _) = &mut self.model.program[id].storage {
                *block = joined.get(block).copied().unwrap_or(*block);
            }
        }
    }

    fn procedures_by_label(&self) -> HashMap<Arc<str>, ProcId> {
        let mut by_label = HashMap::new();
        for (id, procedure) in self.program.procedures.iter() {
            if let (Some(label), Definition::Body(..), None) = (&self[id].label, &procedure.definition, procedure.host)
                && let Some(other) = by_label.insert(label.clone(), id)
            {
                let spans = [procedure.span, self.program[other].span];
                self.conflict(
                    spans[0].max(spans[1]),
                    format!("two procedures have the binding label `{label}`"),
                    spans[0].min(spans[1]),
                );
            }
        }
        by_label
    }

    fn join_procedures(&mut self, views: &[ProcId], definitions: &HashMap<String, ProcId>) {
        let by_label = self.procedures_by_label();
        let external = |name: &str| definitions.get(name).copied();
        let unlabelled = definitions.iter().filter(|(_, id)| self[**id].label.is_none());
        let mut defined: Vec<_> = unlabelled.map(|(name, &id)| (format!("{name}_"), id)).collect();
        defined.extend(by_label.iter().map(|(label, &id)| (label.to_string(), id)));
        defined.sort_unstable();
        self.model.program.symbols.defined = defined;
        for &id in views {
            if self[id].tentative || self[id].implemented {
                continue;
            }
            let (name, label) = (self.program[id].name.as_str(), self[id].label.as_deref());
            let symbol = || label.map_or_else(|| format!("{name}_"), str::to_owned);
            let target = match label {
                Some(label) => (by_label.get(label).copied())
                    .or_else(|| external(label.strip_suffix('_')?))
                    .or_else(|| external(label)),
                None => external(name).or_else(|| by_label.get(&*symbol()).copied()),
            };
            let definition = target.map_or_else(|| Definition::Foreign(symbol()), Definition::Elsewhere);
            if let Definition::Foreign(symbol) = &definition {
                self.model.program.symbols.undefined.push(symbol.clone());
            }
            self.model.program[id].definition = definition;
            if let Some(target) =
                target.filter(|_| !self.program[id].implicit && !self.program[id].bind_c && !self.takes_anything(id))
                && let Err(difference) = self.compare_procedures(id, target, Match::Target)
            {
                let message = format!("the interface of `{}` differs from its definition", self.program[id].name);
                self.mismatch_warning(self.program[id].span, format!("{message}: {difference}"), target);
            }
        }
    }

    fn mismatch_warning(&mut self, span: Span, message: String, target: ProcId) {
        self.warning(span, message).related(self.program[target].span, "defined here");
    }

    fn check_implicit_call(&mut self, ImplicitCall { view, span, arguments }: &ImplicitCall) {
        let Definition::Elsewhere(target) = self.program[*view].definition else { return };
        if self[target].failed {
            return;
        }
        let (name, callee) = (self.program[target].name.clone(), &self.program[target]);
        let result = |id: ProcId| self.program[id].result.map(|id| self.program[id].declaration.spec.ty);
        let fatal = match (result(*view), result(target)) {
            (Some(_), None) if self.options.strict => {
                Some(format!("`{name}` is a subroutine, but is referenced as a function"))
            }
            _ => {
                self.needs_explicit_interface(target).map(|why| format!("`{name}` needs an explicit interface: {why}"))
            }
        };
        if let Some(message) = fatal {
            self.conflict(*span, message, callee.span);
            return;
        }
        let mismatch = callee.dummies.iter().zip(arguments).find_map(|(dummy, actual)| {
            let (dummy, Passed { ty, rank, is_element, is_variable }) = (&self.program[(*dummy)?], (*actual)?);
            let expected = dummy.declaration.spec.ty;
            let agrees =
                self.same_type(declared(expected), declared(ty)) || (is_procedure(expected) && is_procedure(ty));
            let problem = match dummy.declaration.shape.rank() {
                _ if !agrees => format!("is {}, but is given {}", self.type_name(expected), self.type_name(ty)),
                _ if dummy.optional || dummy.value => {
                    "is OPTIONAL or VALUE, which needs an explicit interface".to_owned()
                }
                0 if rank > 0 => "is a scalar, but is given an array".to_owned(),
                1.. if rank == 0 && !is_element && !is_character(ty) => "is an array, but is given a scalar".to_owned(),
                _ if matches!(dummy.intent, Intent::Out | Intent::InOut) && !is_variable => {
                    "may be changed, but is not given a variable".to_owned()
                }
                _ => return None,
            };
            Some(format!("argument `{}` of `{name}` {problem}", dummy.name))
        });
        let message = match (result(*view), result(target)) {
            (Some(_), None) => format!("`{name}` is a subroutine, but is referenced as a function"),
            (None, Some(_)) => format!("`{name}` is a function, but is called as a subroutine"),
            (Some(here), Some(there)) if !self.same_type(here, there) => {
                format!("`{name}` returns {}, but is {} here", self.type_name(there), self.type_name(here))
            }
            _ if callee.dummies.len() != arguments.len() => {
                format!(
                    "`{name}` takes {}, but is given {}",
                    describe::count(callee.dummies.len(), "argument"),
                    arguments.len()
                )
            }
            _ => match mismatch {
                Some(message) => message,
                None => return,
            },
        };
        self.mismatch_warning(*span, message, target);
    }

    /// Why a call that passes bare addresses cannot work.
    fn needs_explicit_interface(&self, id: ProcId) -> Option<String> {
        let procedure = &self.program[id];
        let dummy = procedure.dummies.iter().flatten().map(|&id| &self.program[id]).find_map(|dummy| {
            let what = match (&dummy.declaration.shape, dummy.declaration.indirection) {
                (_, Indirection::Pointer) => "a pointer",
                (_, Indirection::Allocatable) => "allocatable",
                (Shape::AssumedShape(_), _) => "of assumed shape",
                (Shape::AssumedRank, _) => "of assumed rank",
                _ if dummy.declaration.spec.ty.is_polymorphic() => "polymorphic",
                _ => return None,
            };
            Some(format!("its argument `{}` is {what}", dummy.name))
        });
        dummy.or_else(|| {
            let result = &self.program[procedure.result?].declaration;
            let is_plain = result.shape.rank() == 0 && result.indirection == Indirection::None;
            (!is_plain).then(|| "its result is an array, a pointer or allocatable".to_owned())
        })
    }

    /// What was made while checking the definitions of templates may have kinds that do not exist.
    fn blank_tentative_entities(&mut self) {
        for (id, info) in self.model.variables.iter() {
            if self.model.names.scopes[info.scope].tentative {
                let variable = &mut self.model.program[id];
                variable.declaration = scalar(INTEGER);
                variable.storage = Storage::Local;
            }
        }
        for (id, _) in self.model.types.iter().filter(|(_, info)| info.tentative) {
            let ty = &mut self.model.program[id];
            let layout = Some(layout::Layout { size: 0, offsets: Vec::new() });
            let (name, span) = (std::mem::take(&mut ty.name), ty.span);
            *ty = DerivedType { layout, ..empty_type(name, span) };
        }
    }

    /// Tells the instances of a template's procedure apart in call stacks and statistics.
    fn name_instances(&mut self) {
        for id in self.model.procedures.ids().collect::<Vec<_>>() {
            let has_body = matches!(self.program[id].definition, Definition::Body(..));
            if let Some(arguments) =
                self[id].scope.filter(|_| has_body).and_then(|scope| self.instance_arguments(scope))
            {
                self.model.program[id].name = format!("{}{arguments}", self.program[id].name);
            }
        }
    }

    fn takes_anything(&self, id: ProcId) -> bool {
        self.program[id].dummies.iter().flatten().any(|&dummy| self[dummy].is_unchecked)
    }
}
