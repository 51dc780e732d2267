//! Actual arguments: pairing them with dummies, and whether they fit a specific procedure.

use super::Model;
use crate::check::Reported;
use crate::check::build::{is_bare_null, is_null, is_procedure};
use crate::check::model::describe;
use crate::diagnostic::closest;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{ASSUMED_RANK, Declaration, Expr, Indirection, Intent, Label, ProcId, Shape, Type, VarId};

#[derive(Clone, Debug)]
pub struct Actual<'a> {
    pub keyword: Option<ast::Name<'a>>,
    pub expr: Expr,
    pub form: Form,
    /// Written `%VAL(...)`.
    pub by_value: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Plain,
    Boz,
    Hollerith,
    /// Bytes that the callee may see as any type.
    Untyped,
    Label(Label),
}

impl Actual<'_> {
    pub fn of(expr: Expr) -> Self {
        Actual { keyword: None, expr, form: Form::Plain, by_value: false }
    }
}

pub fn form_of(expr: &ast::Expr) -> Form {
    match expr.kind {
        ast::ExprKind::Boz { .. } => Form::Boz,
        ast::ExprKind::Hollerith(_) => Form::Hollerith,
        _ => Form::Plain,
    }
}

/// How closely the arguments of a generic reference must fit a specific.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    Exact,
    Elemental,
    /// An OBJECT value may also go to a dummy of a more extended type.
    Object,
}

/// Why actual arguments cannot be paired with dummies. The numbers are places in those two lists.
pub enum Unpaired {
    TooMany(usize),
    UnknownKeyword(usize),
    Repeated(usize, usize),
    AfterKeyword(usize),
    Missing(usize),
}

/// For each of `count` dummies, the place of its actual argument. `skip` is the passed object.
pub fn pair(
    count: usize,
    position_of: impl Fn(&str) -> Option<usize>,
    skip: Option<usize>,
    actuals: &[Actual],
) -> Result<Vec<Option<usize>>, Unpaired> {
    let mut places = vec![None; count];
    let mut positions = (0..count).filter(|&position| Some(position) != skip);
    let mut named = false;
    for (index, actual) in actuals.iter().enumerate() {
        let position = match actual.keyword {
            Some(keyword) => position_of(keyword.text).ok_or(Unpaired::UnknownKeyword(index))?,
            None if named => return Err(Unpaired::AfterKeyword(index)),
            None => positions.next().ok_or(Unpaired::TooMany(index))?,
        };
        named |= actual.keyword.is_some();
        if places[position].replace(index).is_some() || Some(position) == skip {
            return Err(Unpaired::Repeated(index, position));
        }
    }
    Ok(places)
}

impl Model<'_> {
    pub fn list_actuals(&self, actuals: &[Actual]) -> String {
        let describe = |actual: &Actual| {
            let keyword = actual.keyword.map(|keyword| format!("{}=", keyword.text)).unwrap_or_default();
            keyword + &self.type_and_rank(actual.expr.ty, actual.expr.rank)
        };
        format!("({})", actuals.iter().map(describe).collect::<Vec<_>>().join(", "))
    }

    pub fn pair_with(
        &self,
        id: ProcId,
        pass: Option<usize>,
        actuals: &[Actual],
    ) -> Result<Vec<Option<usize>>, Unpaired> {
        let dummies = &self.program[id].dummies;
        let position_of =
            |name: &str| dummies.iter().position(|dummy| dummy.is_some_and(|id| self.program[id].name == name));
        let places = pair(dummies.len(), position_of, pass, actuals)?;
        let is_missing = |&position: &usize| {
            places[position].is_none()
                && Some(position) != pass
                && !dummies[position].is_some_and(|id| self.program[id].optional)
        };
        match (0..dummies.len()).find(is_missing) {
            Some(position) => Err(Unpaired::Missing(position)),
            None => Ok(places),
        }
    }

    pub fn report_unpaired(
        &self,
        problem: Unpaired,
        name: &str,
        keywords: &[&str],
        actuals: &[Actual],
        span: Span,
        declared: Span,
    ) -> Reported {
        let (span, message) = match problem {
            Unpaired::TooMany(index) => {
                (actuals[index].expr.span, format!("too many arguments for `{name}`, which takes {index}"))
            }
            Unpaired::AfterKeyword(index) => {
                (actuals[index].expr.span, "an argument without a keyword cannot follow one with a keyword".to_owned())
            }
            Unpaired::Repeated(index, position) => {
                (actuals[index].expr.span, format!("argument `{}` of `{name}` is given twice", keywords[position]))
            }
            Unpaired::Missing(position) => (span, format!("argument `{}` of `{name}` is missing", keywords[position])),
            Unpaired::UnknownKeyword(index) => {
                let keyword = actuals[index].keyword.unwrap_or(ast::Name { text: "", span });
                let diagnostic =
                    self.report(keyword.span, format!("`{name}` has no argument named `{}`", keyword.text));
                describe::suggest(diagnostic, closest(keyword.text, keywords.iter().copied()));
                return Reported;
            }
        };
        self.conflict(span, message, declared)
    }

    /// Whether a generic reference may choose the specific `id`.
    pub fn fits(&self, id: ProcId, passed: Option<(usize, &Expr)>, actuals: &[Actual], fit: Fit) -> bool {
        let procedure = &self.program[id];
        if actuals.len() > procedure.dummies.len() || self[id].failed {
            return false;
        }
        let Ok(places) = self.pair_with(id, passed.map(|passed| passed.0), actuals) else { return false };
        let is_elemental = fit != Fit::Exact && procedure.elemental;
        let fits = |dummy: Option<VarId>, actual: &Expr| {
            dummy.is_some_and(|dummy| self.argument_fits(dummy, actual, is_elemental, fit))
        };
        let pair_fits = |(dummy, place): (&Option<VarId>, &Option<usize>)| match place.map(|place| &actuals[place]) {
            None => true,
            Some(Actual { form: Form::Label(_), .. }) => dummy.is_none(),
            Some(actual) => fits(*dummy, &actual.expr),
        };
        (fit != Fit::Exact || !procedure.elemental)
            && passed.is_none_or(|(position, object)| fits(procedure.dummies[position], object))
            && procedure.dummies.iter().zip(&places).all(pair_fits)
    }

    fn argument_fits(&self, id: VarId, actual: &Expr, is_elemental: bool, fit: Fit) -> bool {
        let dummy = &self.program[id];
        let Declaration { spec, shape, indirection, .. } = &dummy.declaration;
        if is_bare_null(actual) {
            return *indirection != Indirection::None || dummy.optional;
        }
        if let (Type::Procedure(wanted), Type::Procedure(given)) = (spec.ty, actual.ty) {
            let result = |id: ProcId| self.program[id].result.map(|id| &self.program[id].declaration);
            return match (result(wanted), result(given)) {
                (Some(a), Some(b)) => self.same_type(a.spec.ty, b.spec.ty) && a.shape.rank() == b.shape.rank(),
                (None, None) => true,
                (Some(_), None) => self.program[given].implicit,
                (None, Some(_)) => self.program[wanted].implicit,
            };
        }
        if is_procedure(actual.ty) && self.may_be_procedure(id) && !self.program.variables.is_own(id) {
            // Only the specific's body can tell whether it calls this dummy.
            self.needs_other_bodies.set(true);
        }
        let storage_fits = match indirection {
            Indirection::None => true,
            Indirection::Pointer if dummy.intent == Intent::In => true,
            wanted => is_null(actual) || self.indirection_of(actual) == *wanted,
        };
        let takes_any_rank = is_elemental
            || shape.rank() == ASSUMED_RANK
            || (spec.ty == Type::Assumed && fit != Fit::Exact && matches!(shape, Shape::AssumedSize(..)));
        let narrows = fit == Fit::Object && *indirection == Indirection::None && self.narrows(spec.ty, actual);
        (self.is_compatible(spec.ty, actual.ty) || narrows)
            && storage_fits
            && (takes_any_rank || shape.rank() == actual.rank)
    }
}
