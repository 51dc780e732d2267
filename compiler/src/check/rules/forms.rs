//! Which statements may stand where, and what may be said only once.

use ast::{AttributeKind, StmtKind as S};

use super::Rules;
use crate::check::Checked;
use crate::check::names::{ScopeKind, SymId, Symbol};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::ProcId;

impl<'a> Rules<'_, 'a> {
    pub fn check_statement_forms(&self, statements: ast::Block<'a>) {
        let kind = self[self.scope].kind;
        let is_internal = kind == ScopeKind::Subprogram
            && self[self.scope].procedure.is_some_and(|id| self.program[id].host.is_some());
        let (mut declared, mut has_implicit_none, mut has_default_access) = (false, false, false);
        for stmt in statements {
            let problem = match stmt.kind {
                S::Implicit(_) | S::ImplicitNone { .. } if declared => {
                    "an IMPLICIT statement must come before the declarations"
                }
                S::ImplicitNone { .. } if std::mem::replace(&mut has_implicit_none, true) => {
                    "IMPLICIT NONE is given twice"
                }
                S::Access(_, []) if std::mem::replace(&mut has_default_access, true) => {
                    "the default accessibility is given twice"
                }
                S::Format(_) if matches!(kind, ScopeKind::Module | ScopeKind::Submodule | ScopeKind::BlockData) => {
                    "a FORMAT statement must be inside a program or procedure"
                }
                S::Entry(..) if is_internal => "an internal procedure cannot have an ENTRY",
                S::Declaration(declaration) => {
                    declared = true;
                    self.check_attribute_list(declaration.attributes);
                    continue;
                }
                S::TypeDefinition(_) | S::Interface(_) | S::Procedure(_) | S::Common(_) => {
                    declared = true;
                    continue;
                }
                _ => continue,
            };
            self.error(stmt.span, problem.to_owned());
        }
    }

    fn check_attribute_list(&self, attributes: &[ast::Attribute]) {
        for (index, attribute) in attributes.iter().enumerate() {
            let same =
                |other: &ast::Attribute| std::mem::discriminant(&other.kind) == std::mem::discriminant(&attribute.kind);
            if !matches!(attribute.kind, AttributeKind::Access(_)) && attributes[..index].iter().any(same) {
                self.error(attribute.span, "this attribute is given twice".to_owned());
            }
        }
    }

    /// The rules for what a SUBROUTINE or FUNCTION statement says.
    pub fn check_header(&self, name: ast::Name<'a>, header: &ast::ProcedureHeader<'a>, host: Option<ProcId>) {
        let is_own_name = |dummy: &ast::Dummy| matches!(dummy, ast::Dummy::Name(dummy) if dummy.text == name.text);
        let prefixes = header.prefixes;
        let is_pure = prefixes.pure || prefixes.simple || (prefixes.elemental && !prefixes.impure);
        let problem = match () {
            _ if header.dummies.iter().any(is_own_name) => "cannot have an argument of its own name",
            _ if header.result.is_some_and(|result| result.text == name.text) => {
                "needs another name in its RESULT clause"
            }
            _ if prefixes.impure && (prefixes.pure || prefixes.simple) => "cannot be both PURE and IMPURE",
            _ if prefixes.recursive && prefixes.non_recursive => "cannot be both RECURSIVE and NON_RECURSIVE",
            _ if prefixes.elemental && header.bind.is_some() => "cannot be both ELEMENTAL and BIND(C)",
            _ if prefixes.elemental && header.dummies.iter().any(|dummy| matches!(dummy, ast::Dummy::Star(_))) => {
                "is elemental, so it cannot have an alternate return"
            }
            _ if self[self.scope].instance.is_some() => return,
            _ if host.is_some_and(|host| self.program[host].host.is_some()) => {
                "is inside an internal procedure, which cannot contain others"
            }
            _ if host.is_some_and(|host| self.program[host].pure) && !is_pure => {
                "is inside a pure procedure, so it must be pure too"
            }
            _ => return,
        };
        self.error(name.span, format!("`{}` {problem}", name.text));
    }

    /// Refuses a constant or type that a later statement of the same scope declares.
    pub fn check_declared_earlier(&self, name: ast::Name<'a>, symbol: SymId) -> Checked<()> {
        let Symbol { span: declared, scope, .. } = self[symbol];
        let is_near = self.enclosing().find(|&scope| self[scope].kind != ScopeKind::Construct) == Some(scope);
        if declared.start <= name.span.start || !is_near || self[scope].instance.is_some() {
            return Ok(());
        }
        // Spans of included files are out of order, so the statements themselves are compared.
        let statements = self[scope].unit.as_ref().map_or(&[][..], |unit| &unit.statements[..unit.first_executable]);
        let holds = |stmt: &ast::Stmt, span: Span| stmt.span.start <= span.start && span.end <= stmt.span.end;
        let position = |span: Span| {
            statements.iter().position(|stmt| {
                holds(stmt, span)
                    || matches!(stmt.kind, S::TypeDefinition(ty) if ty.components.iter().any(|part| holds(part, span)))
            })
        };
        match position(name.span).zip(position(declared)) {
            Some((used, defined)) if used < defined && !matches!(statements[used].kind, S::Implicit(_)) => {
                Err(self.conflict(name.span, format!("`{}` is used before it is declared", name.text), declared))
            }
            _ => Ok(()),
        }
    }
}
