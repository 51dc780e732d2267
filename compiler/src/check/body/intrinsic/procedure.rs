//! The procedures that the checker writes: an intrinsic as an actual argument, and NEXT and PREVIOUS.

use super::Intrinsics;
use super::signature::Reference;
use crate::check::Checked;
use crate::check::Reported;
use crate::check::build::logical;
use crate::check::build::{CHARACTER, INTEGER, REAL, assignment, integer, node, statement, text};
use crate::check::model::{Actual, Nature};
use crate::check::names::ScopeId;
use crate::check::stage::{Reading, Resolving};
use crate::intrinsics::{Class, Named};
use crate::syntax::ast;
use crate::typed::{
    Argument, Call, Callee, Expr, ExprKind, Intent, Intrinsic, Operator, ProcId, StmtKind, Type, VarId,
};

/// The STAT of NEXT or PREVIOUS when there is no such enumerator.
const NO_ENUMERATOR: i64 = 1;

/// The type that a generic name takes when it stands for a specific function.
fn specific_argument(which: Intrinsic) -> Option<Type> {
    use Intrinsic::*;
    match which {
        Mod => Some(INTEGER),
        Aimag | Conjg => Some(Type::Complex(4)),
        Len | Index => Some(CHARACTER),
        Max | Min | Int | Real | Dble | Cmplx | Dcmplx | Complex | Merge => None,
        _ => {
            let mut required = which.parameters().filter(|parameter| !parameter.has(b'?'));
            (which.class() == Class::Elemental && required.all(|parameter| parameter.has(b'r'))).then_some(REAL)
        }
    }
}

impl<'a> Intrinsics<'_, 'a> {
    pub fn intrinsic_as_procedure(&mut self, named: Named, name: ast::Name<'a>) -> Checked<ProcId> {
        let (which, span) = (named.intrinsic, name.span);
        if let Some(id) = self.intrinsic_procedure(name.text, which) {
            return Ok(id);
        }
        let Some(ty) =
            named.takes.or(specific_argument(which)).filter(|_| !matches!(which, Intrinsic::Max | Intrinsic::Min))
        else {
            fail!(self, span, "the intrinsic `{}` has no specific form, so it can only be called", name.text);
        };
        let ty = self.default_type(ty);
        let id = self.within(ScopeId::default(), |this| {
            let id = this.resolver.new_procedure(name.text, span);
            let required = which.parameters().filter(|parameter| !parameter.has(b'?'));
            let dummies: Vec<VarId> =
                required.map(|parameter| this.resolver.own_dummy(id, parameter.keyword, ty, Intent::In)).collect();
            let actuals = dummies.iter().map(|&dummy| Actual::of(this.variable(dummy, span))).collect();
            let value = this.intrinsic_function(named, name.text, actuals, span)?;
            this.resolver.finish_function(id, value, Vec::new());
            Ok(id)
        })?;
        self.resolver.keep_intrinsic_procedure(name.text, which, id);
        Ok(id)
    }

    /// NEXT or PREVIOUS, as a call of an elemental function that can define STAT.
    pub(super) fn neighbouring_enumerator(&mut self, call: &Reference) -> Checked<Expr> {
        let (value, span) = (call.at(0), call.span);
        let (Nature::Enumeration(count), Some(ty)) = (self.nature(value.ty), value.ty.derived()) else {
            fail!(self, value.span, "the argument of `{}` must be of an enumeration type", call.name);
        };
        let (last, step) = if call.which == Intrinsic::Next { (count, 1) } else { (1, -1) };
        let (ordinal, stat) = (self.constants().unwrap_handle(value.clone()), call.optional(1));
        if let (Some(known), None) = (ordinal.as_integer().filter(|&known| known != last), stat) {
            return Ok(self.constants().wrap_handle(integer(known + step, span), ty));
        }
        let id = self.within(ScopeId::default(), |this| {
            let id = this.resolver.new_procedure(call.name, span);
            let given = this.resolver.own_dummy(id, "a", INTEGER, Intent::In);
            let given = this.variable(given, span);
            let is_last = this.constants().compared(Operator::Equal, &given, last);
            let outcome = match stat {
                Some(stat) => {
                    let dummy = this.resolver.own_dummy(id, "stat", stat.ty, Intent::Out);
                    let code = this.constants().merged(
                        is_last.clone(),
                        this.constants().number(NO_ENUMERATOR, stat.ty, span),
                        integer(0, span),
                    );
                    assignment(this.variable(dummy, span), code)
                }
                None => {
                    let message = text(format!("there is no {} enumerator", call.name).as_bytes(), span);
                    let stop = StmtKind::Stop { error: true, code: Some(Box::new(message)), quiet: None };
                    StmtKind::If(vec![(is_last.clone(), vec![statement(stop, span)])], Vec::new())
                }
            };
            let moved = this.constants().operation(Operator::Add, given.clone(), integer(step, span), span);
            this.resolver.finish_function(
                id,
                this.constants().merged(is_last, given, moved),
                vec![statement(outcome, span)],
            );
            id
        });
        self.resolver.make_elemental(id, stat.is_none());
        let rank = ordinal.rank;
        let args = [ordinal].into_iter().chain(stat.cloned()).map(Argument::Value).collect();
        let call = Call { callee: Callee::Direct, interface: id, args, object: None };
        Ok(self.constants().wrap_handle(node(ExprKind::Call(Box::new(call)), INTEGER, rank, span), ty))
    }

    /// A rewritten elemental intrinsic of arrays, as a call of a function that does it for one element.
    pub(super) fn as_elemental_call(&mut self, mut call: Reference, ty: Type, rank: u8) -> Checked<Expr> {
        let (span, mut args) = (call.span, Vec::new());
        let id = self.within(ScopeId::default(), |this| {
            let id = this.resolver.new_procedure(call.name, span);
            for (position, parameter) in call.which.parameters().enumerate() {
                let argument = this.constants().or_default(call.optional(position), logical(false, span));
                if call.optional(position).is_some() && parameter.keyword != "mold" {
                    let dummy = this.resolver.own_dummy(id, parameter.keyword, argument.ty, Intent::In);
                    call.arguments[position] = Some(this.variable(dummy, span));
                    args.push(Argument::Value(argument));
                }
            }
            let value = this.rewritten(&call, ty, 0)?.ok_or(Reported)?;
            this.resolver.finish_function(id, value, Vec::new());
            Ok(id)
        })?;
        self.resolver.make_elemental(id, true);
        Ok(node(
            ExprKind::Call(Box::new(Call { callee: Callee::Direct, interface: id, args, object: None })),
            ty,
            rank,
            span,
        ))
    }
}
