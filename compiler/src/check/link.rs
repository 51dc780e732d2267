//! Connects references to external procedures with their definitions, once all units are checked.

use super::*;

/// What is remembered of an argument of a call through an implicit interface.
#[derive(Clone, Copy)]
pub(super) struct Passed {
    pub ty: Type,
    pub rank: u8,
    pub is_element: bool,
    pub is_variable: bool,
}

/// The view that is called, where, and with what.
type ImplicitCall = (ProcId, Span, Vec<Option<Passed>>);

#[derive(Default)]
pub(super) struct Links<'a> {
    definitions: HashMap<&'a str, ProcId>,
    /// Declarations of procedures that are defined elsewhere.
    views: Vec<ProcId>,
    /// The global name of each view: its own, or its binding label.
    view_names: HashMap<ProcId, String>,
    labels: HashMap<ProcId, String>,
    pub implemented: HashSet<ProcId>,
    pub calls: Vec<ImplicitCall>,
    pub modules: Vec<ScopeId>,
    pub commons: HashMap<&'a str, BlockId>,
    pub common_sizes: HashMap<BlockId, i64>,
}

impl<'a> Links<'a> {
    pub fn define(&mut self, name: &'a str, id: ProcId) {
        self.definitions.insert(name, id);
    }

    pub fn add_view(&mut self, id: ProcId, name: &str) {
        self.views.push(id);
        self.view_names.insert(id, self.labels.get(&id).cloned().unwrap_or_else(|| name.to_owned()));
    }

    pub fn same_external(&self, a: ProcId, b: ProcId) -> bool {
        self.view_names.get(&a).is_some_and(|name| Some(name) == self.view_names.get(&b))
    }
}

impl<'a> Checker<'a> {
    /// Records the binding label of a procedure with BIND(C).
    pub(super) fn bind_procedure(&mut self, id: ProcId, bind: &ast::Bind<'a>) -> Checked<()> {
        let label = match bind.name {
            Some(name) => {
                let name = self.expression(name)?;
                match self.required_value(&name, "a binding label")? {
                    Value::Character(bytes) => String::from_utf8_lossy(&bytes).trim_matches(' ').to_owned(),
                    _ => fail!(self, name.span, "a binding label must be a character scalar"),
                }
            }
            None => self.program[id].name.clone(),
        };
        self.check_binding_label(&label, bind.span)?;
        self.program[id].bind_c = true;
        if !label.is_empty() {
            self.links.labels.insert(id, label);
        }
        Ok(())
    }

    pub(super) fn link(&mut self) {
        let has_body = |id: ProcId| matches!(self.program[id].definition, Definition::Body(..));
        let labelled = self.links.labels.iter().filter(|(id, _)| has_body(**id) && self.program[**id].host.is_none());
        let mut labelled: Vec<(ProcId, String)> = labelled.map(|(id, label)| (*id, label.clone())).collect();
        labelled.sort();
        let mut by_label = HashMap::new();
        for (id, label) in labelled {
            if let Some(other) = by_label.insert(label.clone(), id) {
                self.conflict(
                    self.program[id].span,
                    format!("two procedures have the binding label `{label}`"),
                    self.program[other].span,
                );
            }
        }
        for id in std::mem::take(&mut self.links.views) {
            if self[id].tentative || self.links.implemented.contains(&id) {
                continue;
            }
            let (name, label) = (self.program[id].name.as_str(), self.links.labels.get(&id));
            let external = |name: &str| self.links.definitions.get(name).copied();
            let target = match label {
                Some(label) => (by_label.get(label).copied())
                    .or_else(|| external(label.strip_suffix('_')?))
                    .or_else(|| external(label)),
                None => external(name).or_else(|| by_label.get(&format!("{name}_")).copied()),
            };
            let symbol = label.cloned().unwrap_or_else(|| format!("{name}_"));
            self.program[id].definition = target.map_or(Definition::Foreign(symbol), Definition::Elsewhere);
            if let Some(target) = target.filter(|_| !self.program[id].implicit && !self.program[id].bind_c)
                && let Err(difference) = self.compare_procedures(id, target, characteristics::Match::Target)
            {
                let message = format!("the interface of `{}` differs from its definition", self.program[id].name);
                self.mismatch_warning(self.program[id].span, format!("{message}: {difference}"), target);
            }
        }
        for call in std::mem::take(&mut self.links.calls) {
            self.check_implicit_call(&call);
        }
        for scope in std::mem::take(&mut self.links.modules) {
            self.describe_module(scope);
        }
        self.blank_tentative_entities();
    }

    fn mismatch_warning(&mut self, span: Span, message: String, target: ProcId) {
        self.diagnostics.warning(span, message).related(self.program[target].span, "defined here");
    }

    fn check_implicit_call(&mut self, (view, span, arguments): &ImplicitCall) {
        let Definition::Elsewhere(target) = self.program[*view].definition else { return };
        if self[target].failed {
            return;
        }
        let (name, callee) = (self.program[target].name.clone(), &self.program[target]);
        let result = |id: ProcId| self.program[id].result.map(|id| self.program[id].declaration.spec.ty);
        let fatal = match (result(*view), result(target)) {
            (Some(_), None) => Some(format!("`{name}` is a subroutine, but is referenced as a function")),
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

    fn describe_module(&mut self, scope: ScopeId) {
        let mut module = Module { name: self[scope].name.to_owned(), ..Module::default() };
        for &symbol in &self[scope].symbols {
            let Symbol { name, state: State::Done(entity), .. } = &self[symbol] else { continue };
            if !self.is_public(scope, Key::Name(name)) {
                continue;
            }
            match *entity {
                Entity::Procedure(id) if !self[id].is_abstract => module.procedures.push((name.to_string(), id)),
                Entity::Variable(id) if !self[id].discarded => module.variables.push((name.to_string(), id)),
                Entity::Type(id) if self[id].parameters.is_empty() => {
                    module.types.extend(self[id].instances.first().map(|&ty| (name.to_string(), ty)));
                }
                _ => {}
            }
        }
        self.program.modules.push(module);
    }

    /// What was made while checking the definitions of templates may have kinds that do not exist.
    fn blank_tentative_entities(&mut self) {
        for (id, info) in (0..).map(VarId).zip(&self.vars) {
            if self.scopes[info.scope.0 as usize].tentative {
                let variable = &mut self.program[id];
                variable.declaration = scalar(INTEGER);
                variable.storage = Storage::Local;
            }
        }
        for (id, _) in (0..).map(TypeId).zip(&self.types).filter(|(_, info)| info.tentative) {
            let ty = &mut self.program[id];
            let layout = Some(layout::Layout { size: 0, offsets: Vec::new() });
            let (name, span) = (std::mem::take(&mut ty.name), ty.span);
            *ty = DerivedType { layout, ..derived::empty_type(name, span) };
        }
    }
}
