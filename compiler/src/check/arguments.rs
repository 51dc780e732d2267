//! Actual arguments: pairing them with dummies, and the rules that each pair must meet.

use super::characteristics::Match;
use super::*;

#[derive(Clone, Debug)]
pub(super) struct Actual<'a> {
    pub keyword: Option<ast::Name<'a>>,
    pub expr: Expr,
    pub form: Form,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Plain,
    Boz,
    Hollerith,
    Label(Label),
}

impl Actual<'_> {
    pub fn of(expr: Expr) -> Self {
        Actual { keyword: None, expr, form: Form::Plain }
    }
}

pub(super) fn form_of(expr: &ast::Expr) -> Form {
    match expr.kind {
        ast::ExprKind::Boz { .. } => Form::Boz,
        ast::ExprKind::Hollerith(_) => Form::Hollerith,
        _ => Form::Plain,
    }
}

/// How closely the arguments of a generic reference must fit a specific.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fit {
    Exact,
    Elemental,
    /// An OBJECT value may also go to a dummy of a more extended type.
    Object,
}

/// Why actual arguments cannot be paired with dummies. The numbers are places in those two lists.
pub(super) enum Unpaired {
    TooMany(usize),
    UnknownKeyword(usize),
    Repeated(usize, usize),
    AfterKeyword(usize),
    Missing(usize),
}

/// For each of `count` dummies, the place of its actual argument. `skip` is the passed object.
pub(super) fn pair(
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

impl<'a> Checker<'a> {
    pub(super) fn actuals(&mut self, arguments: &'a [ast::Argument<'a>]) -> Checked<Vec<Actual<'a>>> {
        self.each(arguments, |checker, argument| {
            let (expr, form) = match &argument.value {
                ast::ArgumentValue::Expr(expr) => (checker.any_expression(expr)?, form_of(expr)),
                ast::ArgumentValue::ByValue(expr) => (checker.expression(expr)?, Form::Plain),
                ast::ArgumentValue::Label(label) => {
                    (integer(0, label.span), Form::Label(checker.branch_target(*label)?))
                }
                _ => fail!(checker, argument.span, "an argument must be an expression"),
            };
            Ok(Actual { keyword: argument.keyword, expr, form })
        })
    }

    pub(super) fn list_actuals(&self, actuals: &[Actual]) -> String {
        let describe = |actual: &Actual| {
            let keyword = actual.keyword.map(|keyword| format!("{}=", keyword.text)).unwrap_or_default();
            keyword + &self.type_and_rank(actual.expr.ty, actual.expr.rank)
        };
        format!("({})", actuals.iter().map(describe).collect::<Vec<_>>().join(", "))
    }

    pub(super) fn pair_with(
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

    pub(super) fn report_unpaired(
        &mut self,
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
                describe::suggest(diagnostic, describe::closest(keyword.text, keywords.iter().copied()));
                return Reported;
            }
        };
        self.conflict(span, message, declared)
    }

    /// Whether a generic reference may choose the specific `id`.
    pub(super) fn fits(&self, id: ProcId, passed: Option<(usize, &Expr)>, actuals: &[Actual], fit: Fit) -> bool {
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

    fn argument_fits(&self, dummy: VarId, actual: &Expr, is_elemental: bool, fit: Fit) -> bool {
        let dummy = &self.program[dummy];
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

    /// Whether `actual` is an OBJECT value whose dynamic type might be the more extended `wanted`.
    pub(super) fn narrows(&self, wanted: Type, actual: &Expr) -> bool {
        match (wanted.derived(), actual.ty) {
            (Some(wanted), Type::Class(given)) => self.is_object_value(actual) && self.extends(wanted, given),
            _ => false,
        }
    }

    /// `actual` as `wanted` sees it, if the two are related as 97-196 asks of an OBJECT value.
    pub(super) fn object_view(&self, wanted: Type, actual: Expr) -> Result<Expr, Expr> {
        let (Some(id), Type::Class(given), true) = (wanted.derived(), actual.ty, self.is_object_value(&actual)) else {
            return Err(actual);
        };
        let (rank, span) = (actual.rank, actual.span);
        match () {
            _ if self.extends(id, given) => Ok(node(ExprKind::View(Box::new(actual)), Type::Class(id), rank, span)),
            _ if self.extends(given, id) => Ok(node(ExprKind::View(Box::new(actual)), Type::Derived(id), rank, span)),
            _ => Err(actual),
        }
    }

    /// Checks one argument of a call to `callee`, and gives it the form that lowering wants.
    pub(super) fn associate(&mut self, callee: ProcId, id: VarId, mut actual: Expr, form: Form) -> Checked<Expr> {
        let Expr { ty, rank, span, .. } = actual;
        if let ExprKind::Conditional(condition, then, otherwise) = actual.kind {
            let (then, otherwise) =
                (self.associate(callee, id, *then, form)?, self.associate(callee, id, *otherwise, form)?);
            return Ok(node(ExprKind::Conditional(condition, Box::new(then), Box::new(otherwise)), ty, rank, span));
        }

        let dummy = &self.program[id];
        let (wanted, wanted_rank, indirection) =
            (dummy.declaration.spec.ty, dummy.declaration.shape.rank(), dummy.declaration.indirection);
        if is_bare_null(&actual) && (indirection != Indirection::None || dummy.optional) {
            return Ok(node(actual.kind, wanted, if wanted_rank == ASSUMED_RANK { 0 } else { wanted_rank }, span));
        }
        if form != Form::Plain && !is_character(wanted) && kind_of(wanted).is_some() {
            actual = self.typeless_as(actual, form, wanted)?;
        }
        if indirection == Indirection::None && !self.is_compatible(wanted, actual.ty) {
            actual = self.object_view(wanted, actual).unwrap_or_else(|unchanged| unchanged);
        }
        let problem = match (wanted, actual.ty) {
            (Type::Procedure(wanted), Type::Procedure(given)) => {
                self.procedure_argument_problem(id, wanted, given, &actual)
            }
            // Until its body is checked, a dummy that is only called looks like data.
            (_, Type::Procedure(_))
                if self.may_be_procedure(id) && matches!(self.program[callee].definition, Definition::None) =>
            {
                return Ok(actual);
            }
            _ => self.data_argument_problem(callee, id, &actual),
        };
        let dummy = &self.program[id];
        if let Some(problem) = problem {
            return Err(self.conflict(
                span,
                format!("argument `{}` of `{}` {problem}", dummy.name, self.program[callee].name),
                dummy.span,
            ));
        }
        if matches!(dummy.intent, Intent::Out | Intent::InOut) && !is_null(&actual) {
            let action = format!("be passed to `{}`, which `{}` may change", dummy.name, self.program[callee].name);
            self.check_definable(&actual, indirection == Indirection::Pointer, &action)?;
        }
        self.check_actual(callee, id, &actual)?;
        self.check_argument_size(callee, id, &actual)?;
        Ok(actual)
    }

    pub(super) fn may_be_procedure(&self, id: VarId) -> bool {
        let data_only =
            Attrs::INTENT | Attrs::VALUE | Attrs::POINTER | Attrs::ALLOCATABLE | Attrs::TARGET | Attrs::DIMENSION;
        let stored = Attrs::PARAMETER | Attrs::SAVE | Attrs::COMMON | Attrs::EQUIVALENCE | Attrs::RESULT;
        let variable = &self.program[id];
        !self[id].used
            && !self[id].attrs.has(data_only | stored)
            && variable.declaration.initial.is_none()
            && variable.storage != Storage::Associate
    }

    fn procedure_argument_problem(&self, dummy: VarId, wanted: ProcId, given: ProcId, actual: &Expr) -> Option<String> {
        let dummy = &self.program[dummy];
        let needs_pointer = dummy.declaration.indirection == Indirection::Pointer
            && matches!(dummy.intent, Intent::Out | Intent::InOut);
        if needs_pointer && !is_null(actual) && self.indirection_of(actual) != Indirection::Pointer {
            return Some("must be a procedure pointer".to_owned());
        }
        if self.program[given].elemental
            && matches!(actual.kind, ExprKind::Procedure(_))
            && self[given].forward.is_none()
        {
            return Some(format!("cannot be the elemental procedure `{}`", self.program[given].name));
        }
        let difference = self.compare_procedures(wanted, given, Match::Target).err()?;
        Some(format!("cannot be {}: {difference}", self.subject(actual)))
    }

    fn data_argument_problem(&self, callee: ProcId, id: VarId, actual: &Expr) -> Option<String> {
        let dummy = &self.program[id];
        let Declaration { spec, shape, indirection, .. } = &dummy.declaration;
        let given = self.indirection_of(actual);
        let is_reference = *indirection != Indirection::None && (given == *indirection || is_null(actual));
        let rank_fits = match shape {
            Shape::AssumedRank => true,
            Shape::Scalar if self.program[callee].elemental => {
                actual.rank != ASSUMED_RANK && !self.is_assumed_size(actual)
            }
            Shape::Explicit(_) | Shape::AssumedSize(..) => {
                let is_element = parts_of(actual).any(|part| matches!(part.kind, ExprKind::Index(..)));
                actual.rank != 0 || is_element || is_character(actual.ty) || spec.ty == Type::Assumed
            }
            _ => shape.rank() == actual.rank,
        };
        let is_deferred = |length: &Length| matches!(length, Length::Deferred);
        let deferred_differ = || {
            let lengths = self.declaration_of(actual).map_or(&[][..], |found| &found.spec.lengths);
            spec.lengths.iter().zip(lengths).any(|(a, b)| is_deferred(a) != is_deferred(b))
        };
        let (wanted_name, given_name) = (|| self.type_name(spec.ty), || self.type_name(actual.ty));
        Some(match () {
            _ if is_bare_null(actual) => "is not a pointer, allocatable or optional, so it cannot be NULL()".to_owned(),
            _ if !self.is_compatible(spec.ty, actual.ty) => {
                let named = self.name_of(actual).map(|name| format!("`{name}`, which is ")).unwrap_or_default();
                format!(
                    "must be {}, but is given {named}{}{}",
                    wanted_name(),
                    given_name(),
                    self.kind_difference(spec.ty, actual.ty)
                )
            }
            _ if !rank_fits => format!(
                "must be {}, but {} is {}",
                describe::rank(shape.rank()),
                self.subject(actual),
                describe::rank(actual.rank)
            ),
            _ if matches!(shape, Shape::AssumedShape(_)) && self.is_assumed_size(actual) => {
                format!("has an assumed shape, but the size of {} is unknown", self.subject(actual))
            }
            _ if *indirection == Indirection::Allocatable && !is_reference => "must be allocatable".to_owned(),
            _ if *indirection == Indirection::Pointer
                && !is_reference
                && (dummy.intent != Intent::In || !self.is_target(actual)) =>
            {
                format!("must be a pointer{}", if dummy.intent == Intent::In { " or a target" } else { "" })
            }
            _ if is_reference
                && !self.same_type(spec.ty, actual.ty)
                && (dummy.intent != Intent::In
                    || *indirection == Indirection::Allocatable
                        && spec.ty.is_polymorphic() != actual.ty.is_polymorphic()) =>
            {
                format!("is allocatable or a pointer, so it must be exactly {}, not {}", wanted_name(), given_name())
            }
            _ if is_reference && !is_null(actual) && deferred_differ() => {
                "must have the same deferred lengths as its actual argument".to_owned()
            }
            _ if !self.program[id].cobounds.is_empty() && self.corank_of(actual) == 0 => "must be a coarray".to_owned(),
            _ => return None,
        })
    }

    /// Compares what is known at compile time about lengths and sizes.
    fn check_argument_size(&mut self, callee: ProcId, id: VarId, actual: &Expr) -> Checked<()> {
        let dummy = &self.program[id];
        let Declaration { spec, shape, .. } = &dummy.declaration;
        let name = || format!("argument `{}` of `{}`", dummy.name, self.program[callee].name);
        if spec.ty.derived().is_some() && !spec.lengths.is_empty() {
            return self.check_lengths(&spec.clone(), actual, &name());
        }
        let product =
            |extents: Vec<Option<i64>>| extents.into_iter().try_fold(1i64, |size, extent| size.checked_mul(extent?));
        let (what, wanted, given) = match (shape, spec.lengths.first()) {
            (Shape::Scalar, Some(Length::Explicit(length))) => {
                ("characters", length.as_integer(), self.static_length(actual, 0))
            }
            (Shape::Explicit(_), None) if actual.rank > 0 && !is_null(actual) => {
                ("elements", product(fold::declared_extents(shape)), product(self.static_extents(actual)))
            }
            _ => return Ok(()),
        };
        if let (Some(wanted), Some(given)) = (wanted, given)
            && given < wanted
        {
            let message = format!("{} has {wanted} {what}, but is given only {given}", name());
            if what == "elements" && wanted > 1 {
                return Err(self.conflict(actual.span, message, dummy.span));
            }
            self.tolerate(actual.span, message);
        }
        Ok(())
    }
}
