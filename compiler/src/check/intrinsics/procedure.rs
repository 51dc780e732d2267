//! The procedures that the checker writes: an intrinsic as an actual argument, and NEXT and PREVIOUS.

use std::sync::Arc;

use super::*;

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

impl<'a> Checker<'a> {
    pub(in crate::check) fn intrinsic_as_procedure(&mut self, named: Named, name: ast::Name<'a>) -> Checked<ProcId> {
        let (which, span) = (named.intrinsic, name.span);
        if let Some(&id) = self.builtin.procedures.get(&(name.text, which)) {
            return Ok(id);
        }
        let Some(ty) =
            named.takes.or(specific_argument(which)).filter(|_| !matches!(which, Intrinsic::Max | Intrinsic::Min))
        else {
            fail!(self, span, "the intrinsic `{}` has no specific form, so it can only be called", name.text);
        };
        let id = self.within(ScopeId::default(), |checker| {
            let id = checker.new_procedure(name.text, span);
            let required = which.parameters().filter(|parameter| !parameter.has(b'?'));
            let dummies: Vec<VarId> =
                required.map(|parameter| checker.own_dummy(id, parameter.keyword, ty, Intent::In)).collect();
            let actuals = dummies.iter().map(|&dummy| Actual::of(checker.variable(dummy, span))).collect();
            let value = checker.intrinsic_function(named, name.text, actuals, span)?;
            checker.finish_function(id, value, Vec::new());
            Ok(id)
        })?;
        self.builtin.procedures.insert((name.text, which), id);
        Ok(id)
    }

    fn own_dummy(&mut self, owner: ProcId, name: &str, ty: Type, intent: Intent) -> VarId {
        let spec = TypeSpec { ty, lengths: vec![Length::Assumed; self.length_count(ty)] };
        let id = self.new_variable(name, self.program[owner].span, declaration(spec, Shape::Scalar), Storage::Dummy);
        self.program[id].intent = intent;
        self[id].owner = Some(owner);
        self.program[owner].dummies.push(Some(id));
        id
    }

    /// Gives a function the body that runs `statements` and returns `value`.
    fn finish_function(&mut self, id: ProcId, value: Expr, mut statements: Vec<Stmt>) {
        let span = self.program[id].span;
        self.give_result(id, plain_spec(value.ty));
        let procedure = &self.program[id];
        let variables = procedure.dummies.iter().flatten().chain(&procedure.result).copied().collect();
        statements
            .extend(procedure.result.map(|result| statement(assignment(self.variable(result, span), value), span)));
        self.program[id].definition =
            Definition::Body(Arc::new(Body { variables, statements, end: span, ..Body::default() }), None);
        self.program[id].pure = true;
        self[id].is_intrinsic = true;
    }

    /// NEXT or PREVIOUS, as a call of an elemental function that can define STAT.
    pub(super) fn neighbouring_enumerator(&mut self, call: &Reference) -> Checked<Expr> {
        let (value, span) = (call.at(0), call.span);
        let (Nature::Enumeration(count), Some(ty)) = (self.nature(value.ty), value.ty.derived()) else {
            fail!(self, value.span, "the argument of `{}` must be of an enumeration type", call.name);
        };
        let (last, step) = if call.which == Intrinsic::Next { (count, 1) } else { (1, -1) };
        let (ordinal, stat) = (self.unwrap_handle(value.clone()), call.optional(1));
        if let (Some(known), None) = (ordinal.as_integer().filter(|&known| known != last), stat) {
            return Ok(self.wrap_handle(integer(known + step, span), ty));
        }
        let id = self.within(ScopeId::default(), |checker| {
            let id = checker.new_procedure(call.name, span);
            let given = checker.own_dummy(id, "a", INTEGER, Intent::In);
            let given = checker.variable(given, span);
            let is_last = checker.compared(Operator::Equal, &given, last);
            let outcome = match stat {
                Some(stat) => {
                    let dummy = checker.own_dummy(id, "stat", stat.ty, Intent::Out);
                    let code =
                        checker.merged(is_last.clone(), checker.number(NO_ENUMERATOR, stat.ty, span), integer(0, span));
                    assignment(checker.variable(dummy, span), code)
                }
                None => {
                    let message = text(format!("there is no {} enumerator", call.name).as_bytes(), span);
                    let stop = StmtKind::Stop { error: true, code: Some(Box::new(message)), quiet: None };
                    StmtKind::If(vec![(is_last.clone(), vec![statement(stop, span)])], Vec::new())
                }
            };
            let moved = checker.operation(Operator::Add, given.clone(), integer(step, span), span);
            checker.finish_function(id, checker.merged(is_last, given, moved), vec![statement(outcome, span)]);
            id
        });
        let procedure = &mut self.program[id];
        (procedure.elemental, procedure.pure) = (true, stat.is_none());
        let rank = ordinal.rank;
        let args = [ordinal].into_iter().chain(stat.cloned()).map(Argument::Value).collect();
        let call = Call { callee: Callee::Direct, interface: id, args, object: None };
        Ok(self.wrap_handle(node(ExprKind::Call(Box::new(call)), INTEGER, rank, span), ty))
    }
}
