//! Questions about the form of an expression.

use crate::intrinsics::Class;
use crate::typed::{
    Argument, ArrayItem, Callee, Declaration, Expr, ExprKind, Indirection, Operator, Program, Storage, Subscript,
    Value, VarId,
};

impl ExprKind {
    /// Visits the expressions that it is directly made of.
    #[inline]
    pub fn each_child<'e>(&'e self, visit: &mut impl FnMut(&'e Expr)) {
        use ExprKind::*;
        match self {
            Error | Constant(_) | Variable(_) | Procedure(_) | OwnLength(_) => {}
            Component(a, _) | View(a) | ComplexPart(a, _) | Length(a, _) => visit(a),
            Parenthesized(a) | Convert(a) | Negate(a) | Not(a) => visit(a),
            Binary(_, a, b) => [a, b].into_iter().for_each(|it| visit(it)),
            Conditional(a, b, c) => [a, b, c].into_iter().for_each(|it| visit(it)),
            Index(base, subscripts) => {
                visit(base);
                for subscript in subscripts {
                    match subscript {
                        Subscript::At(at) => visit(at),
                        Subscript::Range { first, last, step } => {
                            [first, last, step].into_iter().flatten().for_each(|it| visit(it))
                        }
                    }
                }
            }
            Substring(base, first, last) => [base].into_iter().chain(first).chain(last).for_each(|it| visit(it)),
            Let(values, body) => values.iter().map(|(_, value)| value).chain([&**body]).for_each(visit),
            Array(_, items) => each_in_items(items, visit),
            Structure(lengths, values) => lengths.iter().chain(values.iter().flatten()).for_each(visit),
            Native(_, args) => args.iter().for_each(visit),
            Intrinsic(_, args) => args.iter().flatten().for_each(visit),
            Call(call) => {
                let callee = if let Callee::Indirect(callee) = &call.callee { Some(callee) } else { None };
                let args =
                    call.args.iter().filter_map(|arg| if let Argument::Value(arg) = arg { Some(arg) } else { None });
                args.chain(callee).chain(&call.object).for_each(visit);
            }
        }
    }
}

fn each_in_items<'e>(items: &'e [ArrayItem], visit: &mut impl FnMut(&'e Expr)) {
    for item in items {
        match item {
            ArrayItem::Value(value) => visit(value),
            ArrayItem::Loop(range, items) => {
                [&range.first, &range.last].into_iter().chain(&range.step).for_each(&mut *visit);
                stacker::maybe_grow(64 << 10, 1 << 20, || each_in_items(items, visit));
            }
        }
    }
}

/// The expressions that `expr` is directly made of.
pub fn children(expr: &Expr) -> Vec<&Expr> {
    let mut children = Vec::new();
    expr.kind.each_child(&mut |child| children.push(child));
    children
}

/// Whether `wanted` accepts the expression or any part of it.
pub fn contains(expr: &Expr, mut wanted: impl FnMut(&Expr) -> bool) -> bool {
    let mut pending = vec![expr];
    while let Some(expr) = pending.pop() {
        if wanted(expr) {
            return true;
        }
        expr.kind.each_child(&mut |child| pending.push(child));
        if let Some(selector) = &expr.image {
            pending.extend(selector.operands());
        }
    }
    false
}

pub fn has_effects(program: &Program, expr: &Expr) -> bool {
    contains(expr, |part| match &part.kind {
        ExprKind::Call(call) => !program[call.interface].pure,
        ExprKind::Intrinsic(intrinsic, _) => matches!(intrinsic.class(), Class::Impure | Class::Either),
        _ => false,
    })
}

/// What a part of a designator is selected from.
pub fn base_of(expr: &Expr) -> Option<&Expr> {
    use ExprKind::*;
    match &expr.kind {
        Component(base, _) | View(base) | Index(base, _) | Substring(base, ..) | ComplexPart(base, _) => Some(base),
        _ => None,
    }
}

pub fn root_of(expr: &Expr) -> &Expr {
    std::iter::successors(Some(expr), |&part| base_of(part)).last().unwrap_or(expr)
}

/// The part of a designator that an image selector follows.
pub fn coindexed_part(expr: &Expr) -> Option<&Expr> {
    std::iter::successors(Some(expr), |&part| base_of(part)).find(|part| part.image.is_some())
}

pub fn root_variable(expr: &Expr) -> Option<VarId> {
    if let ExprKind::Variable(id) = root_of(expr).kind { Some(id) } else { None }
}

/// The declaration of a whole variable, a component or a function's result.
pub fn declaration_of<'p>(program: &'p Program, expr: &Expr) -> Option<&'p Declaration> {
    match &expr.kind {
        ExprKind::Variable(id) => Some(&program[*id].declaration),
        ExprKind::Component(base, index) => Some(&program[base.ty.derived()?].components[*index].declaration),
        ExprKind::Call(call) => Some(&program[program[call.interface].result?].declaration),
        _ => None,
    }
}

pub fn indirection_of(program: &Program, expr: &Expr) -> Indirection {
    declaration_of(program, expr).map_or(Indirection::None, |declaration| declaration.indirection)
}

/// Whether the expression names storage that a callee could define.
pub fn is_variable(program: &Program, expr: &Expr) -> bool {
    let root = root_of(expr);
    match root.kind {
        ExprKind::Variable(id) => !program[id].constant,
        _ => indirection_of(program, root) == Indirection::Pointer,
    }
}

/// Whether names other than its own may reach some of the storage of a designator.
pub fn is_aliased(program: &Program, expr: &Expr) -> bool {
    let shared =
        |id: VarId| program[id].target || matches!(program[id].storage, Storage::Block(..) | Storage::Associate);
    root_variable(expr).is_none_or(shared)
        || std::iter::successors(Some(expr), |&part| base_of(part))
            .any(|part| indirection_of(program, part) == Indirection::Pointer)
}

pub fn is_null(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Constant(Value::Null))
}

/// Whether two designators or integer expressions are written alike and call nothing.
pub fn same(a: &Expr, b: &Expr) -> bool {
    use ExprKind::*;
    match (&a.kind, &b.kind) {
        (Constant(Value::Integer(a)), Constant(Value::Integer(b))) => a == b,
        (Variable(a), Variable(b)) => a == b,
        (Component(a, i), Component(b, j)) => i == j && same(a, b),
        (ComplexPart(a, i), ComplexPart(b, j)) => i == j && same(a, b),
        (View(a), View(b)) | (Parenthesized(a), Parenthesized(b)) | (Negate(a), Negate(b)) => same(a, b),
        (Convert(x), Convert(y)) => a.ty == b.ty && same(x, y),
        (Binary(op, a, c), Binary(other, b, d)) => op == other && same(a, b) && same(c, d),
        (Index(a, s), Index(b, t)) => same(a, b) && s.iter().zip(t).all(|(s, t)| same_subscript(s, t)),
        (Substring(a, c, e), Substring(b, d, f)) => same(a, b) && same_bound(c, d) && same_bound(e, f),
        _ => false,
    }
}

/// `b - a`, if the two integer expressions differ by a constant.
pub fn distance(a: &Expr, b: &Expr) -> Option<i64> {
    /// What is left of a sum without its constant terms, and their total.
    fn split(expr: &Expr) -> (Option<&Expr>, i64) {
        let (rest, constant) = match &expr.kind {
            _ if let Some(value) = expr.as_integer() => return (None, value),
            ExprKind::Parenthesized(inner) => (inner, 0),
            ExprKind::Binary(Operator::Add, a, b) if let Some(value) = b.as_integer() => (a, value),
            ExprKind::Binary(Operator::Add, a, b) if let Some(value) = a.as_integer() => (b, value),
            ExprKind::Binary(Operator::Subtract, a, b) if let Some(value) = b.as_integer() => (a, value.wrapping_neg()),
            _ => return (Some(expr), 0),
        };
        let (rest, more) = split(rest);
        (rest, constant.wrapping_add(more))
    }
    match (split(a), split(b)) {
        ((Some(a), from), (Some(b), to)) if same(a, b) => {
            to.checked_sub(from).filter(|gap| gap.unsigned_abs() < 1 << 30)
        }
        _ => None,
    }
}

fn same_bound(a: &Option<Box<Expr>>, b: &Option<Box<Expr>>) -> bool {
    match (a, b) {
        (Some(a), Some(b)) => same(a, b),
        _ => a.is_none() && b.is_none(),
    }
}

pub fn same_subscript(a: &Subscript, b: &Subscript) -> bool {
    match (a, b) {
        (Subscript::At(a), Subscript::At(b)) => a.rank == 0 && same(a, b),
        (Subscript::Range { first, last, step }, Subscript::Range { first: from, last: to, step: by }) => {
            same_bound(first, from) && same_bound(last, to) && same_bound(step, by)
        }
        _ => false,
    }
}

/// A designator as messages show it, without its subscripts.
pub fn name_of(program: &Program, expr: &Expr) -> String {
    match (&expr.kind, base_of(expr)) {
        (ExprKind::Variable(id), _) => program[*id].name.clone(),
        (ExprKind::Component(base, index), _) => {
            let component = base.ty.derived().map_or("", |id| &program[id].components[*index].name);
            format!("{}%{component}", name_of(program, base))
        }
        (ExprKind::Call(call), _) => program[call.interface].name.clone(),
        (ExprKind::Intrinsic(intrinsic, _), _) => intrinsic.name().into(),
        (_, Some(base)) => name_of(program, base),
        _ => "(expression)".into(),
    }
}

/// The subscripts and substring bounds of a designator.
pub fn selectors(expr: &Expr) -> Vec<&Expr> {
    let parts = std::iter::successors(Some(expr), |&part| base_of(part));
    let subscripts = parts.flat_map(|part| children(part).into_iter().skip(usize::from(base_of(part).is_some())));
    subscripts
        .chain(coindexed_part(expr).into_iter().flat_map(|part| &part.image).flat_map(|it| it.operands()))
        .collect()
}
