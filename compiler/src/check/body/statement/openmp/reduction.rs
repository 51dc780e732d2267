//! The statements that start a private copy for a reduction, and that add it to the original.

use ast::BinaryOp as B;

use super::Directives;
use crate::check::Checked;
use crate::check::build::{
    assignment, constant, declared, is_integer, is_logical, is_numeric, logical, statement, text, typed_operator,
};
use crate::check::model::describe;
use crate::check::names::{Entity, Key, ScopeId};
use crate::check::stage::{Reading, Resolving};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::parallel::{Reducer, ReductionStep};
use crate::typed::{Expr, Intrinsic, Length, Operator, Reduction, Type, Value, VarId};

/// The largest or the smallest finite number of a type.
fn extreme(ty: Type, is_largest: bool) -> Value {
    match ty {
        Type::Integer(kind) => {
            Value::Integer((if is_largest { i128::MAX } else { i128::MIN }) >> (128 - 8 * u32::from(kind.min(16))))
        }
        Type::Real(4) => Value::Real((if is_largest { f32::MAX } else { f32::MIN }).to_bits().into()),
        Type::Real(8) => Value::Real((if is_largest { f64::MAX } else { f64::MIN }).to_bits().into()),
        _ => Value::Real(((0x7fff << 112) - 1) | u128::from(!is_largest) << 127),
    }
}

/// Whether one of `names` has a component or a substring taken, which is then meant of each element of an array.
fn has_parts(expr: &ast::Expr, names: &[&str]) -> bool {
    use ast::ExprKind as E;
    let has = |inner: &ast::Expr| stacker::maybe_grow(64 << 10, 1 << 20, || has_parts(inner, names));
    let in_part = |part: &ast::Part| matches!(part.kind, ast::PartKind::Arguments(list) if list.iter().filter_map(ast::Argument::as_expr).any(has));
    match expr.kind {
        E::Reference(ast::Reference { base, parts }) => {
            base.as_name().is_some_and(|it| names.contains(&it.text)) || parts.iter().any(in_part)
        }
        E::Parenthesized(a) | E::Unary(_, a) | E::DefinedUnary((_, a)) => has(a),
        E::Binary(_, [a, b]) | E::DefinedBinary((_, [a, b])) => has(a) || has(b),
        _ => false,
    }
}

impl<'a> Directives<'_, '_, 'a> {
    pub(super) fn reducer(&mut self, id: VarId, operator: ast::GenericSpec<'a>, span: Span) -> Checked<Reducer> {
        let variable = self.variable(id, span);
        if let Some(reduction) = self.builtin_reduction(operator.kind, variable.ty) {
            return Ok(self.builtin_reducer(id, reduction, span));
        }
        let declared = self.resolver().declared_reductions(operator.kind);
        let Some((scope, declared)) =
            declared.into_iter().find(|&(scope, it)| it.types.iter().any(|ty| self.is_for(scope, ty, &variable)))
        else {
            let (operator, ty) = (describe::key(operator.kind), self.type_name(variable.ty));
            fail!(self, span, "no reduction `{operator}` is declared for {}, which is {ty}", self.subject(&variable));
        };
        let combine = self.declared_step(id, scope, &declared.combiner, ["omp_out", "omp_in"])?;
        let initialize = match (&declared.initializer, variable.ty) {
            (Some(initializer), _) => self.declared_step(id, scope, initializer, ["omp_orig", "omp_priv"])?,
            (None, Type::Derived(_) | Type::Class(_)) => self.empty_step(id, false),
            (None, Type::Character(_)) => self.starting_as(id, text(b"", span)),
            (None, Type::Logical(_)) => self.starting_as(id, logical(false, span)),
            (None, ty) => self.starting_as(id, self.constants().number(0, ty, span)),
        };
        Ok(Reducer { initialize, combine, is_declared: true })
    }

    fn builtin_reduction(&mut self, operator: Key<'a>, ty: Type) -> Option<Reduction> {
        use Intrinsic::{Iand, Ieor, Ior, Max, Min};
        match operator {
            Key::Operator(B::Add | B::Subtract) if is_numeric(ty) => Some(Reduction::Operator(Operator::Add)),
            Key::Operator(B::Multiply) if is_numeric(ty) => Some(Reduction::Operator(Operator::Multiply)),
            Key::Operator(it @ (B::And | B::Or | B::Equivalent | B::NotEquivalent)) if is_logical(ty) => {
                Some(Reduction::Operator(typed_operator(it)))
            }
            Key::Name(name) => {
                // A module may give the intrinsic another name.
                let name = match self.lookup_key(operator).entity.map(|symbol| self.resolver().resolve(symbol)) {
                    Some(Ok(Entity::Intrinsic(named))) => named.intrinsic.name(),
                    _ => name,
                };
                let which = [Max, Min, Iand, Ior, Ieor].into_iter().find(|it| it.name() == name)?;
                (is_integer(ty) || matches!((which, ty), (Max | Min, Type::Real(_))))
                    .then_some(Reduction::Intrinsic(which))
            }
            _ => None,
        }
    }

    pub(super) fn builtin_reducer(&mut self, id: VarId, reduction: Reduction, span: Span) -> Reducer {
        let mut combine = self.empty_step(id, false);
        let (total, part, constants) =
            (self.variable(combine.original, span), self.variable(combine.copy, span), self.constants());
        let ty = total.ty;
        let identity = match reduction {
            Reduction::Operator(Operator::Multiply) => constants.number(1, ty, span),
            Reduction::Operator(Operator::And | Operator::Equivalent) => logical(true, span),
            Reduction::Operator(Operator::Or | Operator::NotEquivalent) => logical(false, span),
            Reduction::Intrinsic(which @ (Intrinsic::Max | Intrinsic::Min)) => {
                constant(extreme(ty, which == Intrinsic::Min), ty, span)
            }
            Reduction::Intrinsic(Intrinsic::Iand) => constants.number(-1, ty, span),
            _ => constants.number(0, ty, span),
        };
        let combined = match reduction {
            Reduction::Operator(operator) => constants.operation(operator, total.clone(), part, span),
            Reduction::Intrinsic(which) => constants.elemental_node(which, [total.clone(), part], ty, span),
        };
        combine.statements.push(statement(assignment(total, combined), span));
        Reducer { initialize: self.starting_as(id, identity), combine, is_declared: false }
    }

    fn empty_step(&mut self, id: VarId, is_elementwise: bool) -> ReductionStep {
        let [original, copy] = [(); 2].map(|()| self.resolver().stand_in(id, is_elementwise));
        ReductionStep { original, copy, statements: Vec::new() }
    }

    fn starting_as(&mut self, id: VarId, value: Expr) -> ReductionStep {
        let step = self.empty_step(id, false);
        let (target, span) = (self.variable(step.copy, value.span), value.span);
        let value = self.constants().convert(value, target.ty);
        ReductionStep { statements: vec![statement(assignment(target, value), span)], ..step }
    }

    /// Whether a type that a reduction of `scope` lists is that of `variable`.
    fn is_for(&mut self, scope: ScopeId, ty: &'a ast::TypeSpec<'a>, variable: &Expr) -> bool {
        let Ok(spec) = self.within(scope, |this| this.resolver().type_spec(ty, true)) else { return false };
        let length_fits = match &spec.lengths[..] {
            [Length::Explicit(length)] => length.as_integer() == self.constants().static_length(variable, 0),
            _ => true,
        };
        self.same_type(spec.ty, declared(variable.ty)) && length_fits
    }

    /// Checks a statement of a declared reduction where it was written, for one variable. `names` are those of the
    /// original and the copy.
    fn declared_step(
        &mut self,
        id: VarId,
        scope: ScopeId,
        stmt: &'a ast::Stmt<'a>,
        names: [&'a str; 2],
    ) -> Checked<ReductionStep> {
        let is_elementwise = match stmt.kind {
            ast::StmtKind::Assignment { target, value } => has_parts(target, &names) || has_parts(value, &names),
            _ => false,
        };
        let step = self.empty_step(id, is_elementwise && self.program[id].declaration.shape.rank() > 0);
        let scope = self.resolver().borrowed_scope(scope);
        self.within(scope, |this| {
            for (text, id) in names.into_iter().zip([step.original, step.copy]) {
                this.resolver().define_entity(ast::Name { text, span: stmt.span }, Entity::Variable(id))?;
            }
            Ok(ReductionStep {
                statements: this.quietly(|this| this.statements.block(std::slice::from_ref(stmt))),
                ..step
            })
        })
    }
}
