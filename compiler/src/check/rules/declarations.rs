//! Rules for the variables, types and procedures of a scope, once all are resolved.

use super::Rules;
use crate::check::Checked;
use crate::check::build::{is_character, is_procedure};
use crate::check::constant::Unknown;
use crate::check::model::{DefId, Nature, TypeDefinition};
use crate::check::names::{Attrs, Entity, Scope, ScopeKind, Source, State, Symbol};
use crate::check::stage::Reading;
use crate::intrinsics::Class;
use crate::syntax::ast;
use crate::typed::{
    Declaration, Expr, ExprKind, Indirection, Intent, Length, Shape, Storage, Type, TypeId, VarId, walk,
};

const INTRINSIC_TYPES: [&str; 6] = ["integer", "real", "complex", "logical", "character", "doubleprecision"];

impl Rules<'_, '_> {
    pub fn check_declarations(&self) {
        let Scope { kind, name: unit_name, .. } = self[self.scope];
        for symbol in self[self.scope].symbols.clone() {
            let Symbol { name, span, .. } = self[symbol];
            let problem = match self[symbol].state {
                State::Done(Entity::Variable(_) | Entity::Type(_))
                    if name == unit_name && matches!(kind, ScopeKind::Module | ScopeKind::Program) =>
                {
                    Some("is already the name of this program unit")
                }
                State::Done(Entity::Variable(id)) if self[id].scope == self.scope => self.declared_variable_problem(id),
                State::Done(Entity::Type(id)) if matches!(self[symbol].source, Source::Type(_)) => {
                    self.type_problem(id)
                }
                _ => None,
            };
            if let Some(problem) = problem {
                self.error(span, format!("`{name}` {problem}"));
            }
        }
    }

    fn declared_variable_problem(&self, id: VarId) -> Option<&'static str> {
        let (variable, info, kind) = (&self.program[id], &self[id], self[self.scope].kind);
        let Declaration { spec, shape, indirection, .. } = &variable.declaration;
        let is_loose =
            spec.ty.derived().is_some_and(|id| !self.program[id].sequence && self.nature(spec.ty) == Nature::Ordinary);
        let has_default = || self.has_component(spec.ty, &|component, _| component.initial.is_some());
        let is_global = matches!(kind, ScopeKind::Module | ScopeKind::Submodule | ScopeKind::Program);
        let is_contained = kind == ScopeKind::Subprogram && self[self.scope].host.is_some();
        Some(match spec.ty {
            Type::Procedure(interface)
                if *indirection == Indirection::Pointer
                    && self.program[interface].elemental
                    && self[interface].scope.is_some() =>
            {
                "is a procedure pointer, so its interface cannot be elemental"
            }
            Type::Procedure(_) => return None,
            Type::Assumed if (variable.intent == Intent::Out || variable.value) && !info.is_unchecked => {
                "is of assumed type, so it cannot be INTENT(OUT) or VALUE"
            }
            _ if is_loose && info.attrs.has(Attrs::COMMON | Attrs::EQUIVALENCE) => {
                "is in COMMON or EQUIVALENCE, so its type needs SEQUENCE or BIND(C)"
            }
            _ if info.attrs.has(Attrs::BIND) && !matches!(kind, ScopeKind::Module | ScopeKind::Submodule) => {
                "has BIND(C), so it must be declared in a module"
            }
            _ if info.attrs.has(Attrs::BIND) && *indirection != Indirection::None => {
                "has BIND(C), so it cannot be allocatable or a pointer"
            }
            _ if matches!(shape, Shape::AssumedSize(..)) && variable.intent == Intent::Out && has_default() => {
                "is of assumed size and INTENT(OUT), so its type cannot have default initialization"
            }
            _ if is_contained
                && variable.storage == Storage::Result
                && is_character(spec.ty)
                && matches!(spec.lengths[..], [Length::Assumed]) =>
            {
                "is the result of a module or internal function, so it cannot have an assumed length"
            }
            _ if !variable.cobounds.is_empty()
                && !is_global
                && variable.storage == Storage::Local
                && *indirection == Indirection::None =>
            {
                "is a local coarray, so it must be saved or allocatable"
            }
            _ => return None,
        })
    }

    fn type_problem(&self, id: DefId) -> Option<&'static str> {
        let TypeDefinition { name, syntax, scope, instances, .. } = &self[id];
        let (syntax, ty) = ((*syntax)?, instances.first().map(|&ty| &self.program[ty]));
        let has_access = |stmt: &ast::Stmt| matches!(stmt.kind, ast::StmtKind::Declaration(it) if it.attributes.iter().any(|it| matches!(it.kind, ast::AttributeKind::Access(_))));
        let declares_parameter = |stmt: &ast::Stmt| matches!(stmt.kind, ast::StmtKind::Declaration(it) if it.entities.iter().any(|entity| syntax.parameters.iter().any(|it| it.text == entity.name.text)));
        let mut components = ty.into_iter().flat_map(|ty| &ty.components).map(|component| &component.declaration);
        let is_loose = |it: &Declaration| {
            it.spec.ty.derived().is_some_and(|id| !self.program[id].sequence)
                && self.nature(it.spec.ty) == Nature::Ordinary
        };
        Some(match () {
            _ if syntax.bind_c && !syntax.parameters.is_empty() => "has BIND(C), so it cannot have parameters",
            _ if syntax.components.iter().skip_while(|stmt| declares_parameter(stmt)).any(declares_parameter) => {
                "must declare its parameters before its components"
            }
            _ if self[*scope].kind == ScopeKind::Requirement => "is a type definition, which a requirement cannot hold",
            _ if INTRINSIC_TYPES.contains(name) => "is the name of an intrinsic type",
            _ if self.privacy_scope(*scope).is_none()
                && (syntax.private_components || syntax.components.iter().any(has_access)) =>
            {
                "is not in a module, so its components cannot be PRIVATE or PUBLIC"
            }
            _ if syntax.sequence.is_some()
                && components.clone().any(|it| is_loose(it) && it.indirection == Indirection::None) =>
            {
                "has SEQUENCE, so the types of its components need it too"
            }
            _ if syntax.bind_c
                && components.any(|it| it.indirection != Indirection::None || !self.is_interoperable(&it.spec)) =>
            {
                "has BIND(C), so each component must be interoperable, and neither allocatable nor a pointer"
            }
            _ => return None,
        })
    }

    /// A bound or length in a declaration can use only what has a value when the scope is entered.
    pub fn check_specification_expression(&self, expr: &Expr, what: &str) -> Checked<()> {
        if self[self.scope].kind == ScopeKind::Construct || self.site.executing.contains(&self.scope) {
            return Ok(());
        }
        let mut pending = vec![expr];
        while let Some(part) = pending.pop() {
            let (name, problem, declared) = match &part.kind {
                ExprKind::Length(..) => continue,
                ExprKind::Intrinsic(which, arguments) if which.class() == Class::Inquiry => {
                    pending.extend(arguments.iter().skip(1).flatten());
                    continue;
                }
                ExprKind::Variable(id) if self[*id].scope == self.scope && !self[*id].is_index => {
                    let variable = &self.program[*id];
                    let problem = match variable.storage {
                        _ if variable.constant || is_procedure(part.ty) => continue,
                        Storage::Dummy if !self[self.scope].variables.contains(id) => "still being declared",
                        Storage::Dummy if variable.optional => "OPTIONAL",
                        Storage::Dummy if variable.intent == Intent::Out => "INTENT(OUT)",
                        Storage::Local | Storage::Result
                            if !self[*id].attrs.has(Attrs::COMMON | Attrs::EQUIVALENCE) =>
                        {
                            "a local variable"
                        }
                        _ => continue,
                    };
                    (&variable.name, problem, variable.span)
                }
                ExprKind::Call(call)
                    if let callee = &self.program[call.interface]
                        && (!callee.pure
                            || (callee.host.is_some()
                                && callee.host == self[self.scope].procedure
                                && self[self.scope].kind != ScopeKind::Block)) =>
                {
                    (&callee.name, if callee.pure { "an internal function" } else { "not pure" }, callee.span)
                }
                _ => {
                    pending.extend(walk::children(part));
                    continue;
                }
            };
            return Err(self.conflict(part.span, format!("`{name}` is {problem}, so it cannot give {what}"), declared));
        }
        Ok(())
    }

    pub fn component_problem(&self, owner: TypeId, declaration: &Declaration, is_object: bool) -> Option<&'static str> {
        let Declaration { spec, shape, indirection, .. } = declaration;
        let is_inline = *indirection == Indirection::None;
        let has_length = |test: fn(&Length) -> bool| spec.lengths.iter().any(test);
        let ones = vec![1; self.program[owner].lengths.len()];
        let varies = |expr: &Expr| matches!(self.constants().evaluate_with(expr, &ones), Err(Unknown::Variable(_)));
        Some(match shape {
            _ if is_procedure(spec.ty) && *indirection != Indirection::Pointer => {
                "is a procedure, so it must be a pointer"
            }
            _ if is_object && *indirection != Indirection::Pointer => "is declared OBJECT, so it must be a pointer",
            _ if spec.ty.is_polymorphic() && is_inline => "is polymorphic, so it must be allocatable or a pointer",
            _ if spec.ty == Type::Assumed => "cannot be of assumed type",
            _ if has_length(|length| matches!(length, Length::Assumed)) => "cannot have an assumed length",
            _ if is_inline && has_length(|length| matches!(length, Length::Deferred)) => {
                "has a deferred length, so it must be allocatable or a pointer"
            }
            Shape::AssumedShape(_) => "has a deferred shape, so it must be allocatable or a pointer",
            Shape::AssumedSize(..) | Shape::AssumedRank => "must have an explicit or deferred shape",
            Shape::Explicit(bounds) if bounds.iter().any(|(lower, upper)| varies(lower) || varies(upper)) => {
                "has a bound that depends on a variable"
            }
            _ if spec.lengths.iter().any(|length| matches!(length, Length::Explicit(length) if varies(length))) => {
                "has a length that depends on a variable"
            }
            _ => return None,
        })
    }
}
