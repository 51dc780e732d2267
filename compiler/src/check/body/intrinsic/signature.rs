//! Pairs the arguments of a reference with an intrinsic's keywords, and applies the table's rules to each.

use smallvec::SmallVec;

use super::Intrinsics;
use super::function::is_bessel_sequence;
use crate::check::Checked;
use crate::check::build::{
    OPEN_RANK, common_type, declared, has_symbolic_kind, is_integer, is_logical, is_null, is_numeric, same_category,
};
use crate::check::model::{Actual, Form, Nature, Unpaired, describe, pair};
use crate::check::stage::{Reading, Resolving};
use crate::intrinsics::{Class, Named, Origin, Parameter};
use crate::source::Span;
use crate::typed::{ASSUMED_RANK, Expr, Intrinsic, Type, TypeId};

/// A reference whose arguments have met the table's rules.
pub struct Reference<'n> {
    pub which: Intrinsic,
    /// As the program spells it.
    pub name: &'n str,
    /// One for each keyword. The KIND argument is absent here.
    pub arguments: Vec<Option<Expr>>,
    pub forms: Vec<Form>,
    pub kind: Option<Expr>,
    pub span: Span,
}

impl Reference<'_> {
    pub fn optional(&self, position: usize) -> Option<&Expr> {
        self.arguments.get(position)?.as_ref()
    }

    /// An argument that the table requires.
    pub fn at(&self, position: usize) -> &Expr {
        self.optional(position).expect("pairing supplies every required argument")
    }

    pub fn named(&self, keyword: &str) -> Option<&Expr> {
        self.optional(self.which.position(keyword)?)
    }
}

/// Why a reference does not fit an intrinsic.
enum Misfit {
    Unpaired(Unpaired),
    Argument(Span, String),
}

/// The form of an intrinsic that has several under one name.
fn form_for(which: Intrinsic, actuals: &[Actual]) -> Intrinsic {
    use Intrinsic::*;
    let is_bound = |actual: &Actual| is_integer(actual.expr.ty);
    match which {
        Atan if actuals.len() == 2 => Atan2,
        Atand if actuals.len() == 2 => Atan2d,
        Atanpi if actuals.len() == 2 => Atan2pi,
        Tokenize if actuals.iter().any(is_bound) => TokenizeBounds,
        _ => which,
    }
}

/// The table's keyword for one that another form or name of the intrinsic uses.
fn usual_keyword(which: Intrinsic, keyword: &str) -> &str {
    use Intrinsic::*;
    match (which, keyword) {
        (Allocated, "scalar") => "array",
        (CFStrpointer, "cstrptr") => "cstrarray",
        (GetCommandArgument, "pos") => "number",
        (ImageIndex | NumImages, "team_number") => "team",
        (SameTypeAs, "poly") => "a",
        (SameTypeAs, "mold") => "b",
        _ => keyword,
    }
}

/// MAX and MIN have as many arguments as they are given.
fn parameters_of(which: Intrinsic, actuals: &[Actual]) -> SmallVec<[Parameter; 6]> {
    let mut parameters: SmallVec<[Parameter; 6]> = which.parameters().collect();
    if matches!(which, Intrinsic::Max | Intrinsic::Min) {
        parameters.resize(actuals.len().max(2), parameters[1]);
    }
    parameters
}

/// For each parameter, the place of its argument.
fn places_of(which: Intrinsic, parameters: &[Parameter], actuals: &[Actual]) -> Result<Vec<Option<usize>>, Unpaired> {
    let is_extremum = matches!(which, Intrinsic::Max | Intrinsic::Min);
    let position_of = |keyword: &str| match which.position(usual_keyword(which, keyword)) {
        None if is_extremum && keyword.strip_prefix('a')?.parse::<u32>().ok()? > 2 => {
            // The order of the further arguments does not matter, so they take the places after the first two.
            let is_further = |index: usize, actual: &Actual| {
                actual.keyword.map_or(index > 1, |it| which.position(it.text).is_none())
            };
            let mut further = actuals.iter().enumerate().filter(|(index, actual)| is_further(*index, actual));
            let place = 2 + further.position(|(_, actual)| actual.keyword.is_some_and(|it| it.text == keyword))?;
            Some(place).filter(|&place| place < parameters.len())
        }
        position => position,
    };
    // DIM may be left out from among the positional arguments.
    let is_not_dim = |actual: &Actual| actual.keyword.is_none() && is_logical(actual.expr.ty);
    let skip = which
        .position("dim")
        .filter(|&at| which.position("mask") == Some(at + 1) && actuals.get(at).is_some_and(is_not_dim));
    let places = pair(parameters.len(), position_of, skip, actuals)?;
    match parameters.iter().zip(&places).position(|(parameter, place)| place.is_none() && !parameter.has(b'?')) {
        Some(position) => Err(Unpaired::Missing(position)),
        None => Ok(places),
    }
}

fn wanted_types(parameter: Parameter) -> String {
    let words = [
        (b'i', "integer"),
        (b'k', "integer"),
        (b'r', "real"),
        (b'z', "complex"),
        (b'l', "logical"),
        (b'c', "character"),
        (b'd', "of a derived type"),
        (b'*', "a data object"),
        (b'p', "a procedure"),
    ];
    words.iter().filter(|word| parameter.has(word.0)).map(|word| word.1).collect::<Vec<_>>().join(" or ")
}

/// The intrinsic module's type that an argument with the rule `w` has.
fn handle_name(which: Intrinsic, keyword: &str) -> &'static str {
    match keyword {
        "class" => "ieee_class_type",
        "round" | "round_value" => "ieee_round_type",
        "flag" => "ieee_flag_type",
        "modes" => "ieee_modes_type",
        "status_value" => "ieee_status_type",
        "event" => "event_type",
        _ if which == Intrinsic::CFProcpointer => "c_funptr",
        _ => "c_ptr",
    }
}

impl<'a> Intrinsics<'_, 'a> {
    /// Whether a reference to a generic of the intrinsic's name may mean the intrinsic.
    pub fn intrinsic_accepts(&self, named: Named, actuals: &[Actual]) -> bool {
        is_bessel_sequence(named, actuals) || self.fit_signature(named, "", actuals).is_ok()
    }

    fn fit_signature(&self, named: Named, name: &str, actuals: &[Actual]) -> Result<Vec<Option<usize>>, Misfit> {
        let which = form_for(named.intrinsic, actuals);
        let parameters = parameters_of(which, actuals);
        let places = places_of(which, &parameters, actuals).map_err(Misfit::Unpaired)?;
        let first = places.iter().flatten().map(|&place| &actuals[place]).find(|actual| actual.form != Form::Boz);
        for (position, (&parameter, place)) in parameters.iter().zip(&places).enumerate() {
            let Some(actual) = place.map(|place| &actuals[place]) else { continue };
            let ty = actual.expr.ty;
            let problem = match (self.argument_problem(which, parameter, actual), named.takes, first) {
                (Some(problem), ..) => problem,
                (_, Some(takes), _)
                    if position == 0
                        && (!same_category(takes, ty) || (self.options.strict && self.default_type(takes) != ty)) =>
                {
                    format!("must be {}, not {}", self.type_name(takes), self.type_name(ty))
                }
                (.., Some(first))
                    if parameter.has(b'=') && actual.form != Form::Boz && !self.agrees(which, first.expr.ty, ty) =>
                {
                    format!("must be {} like the first, not {}", self.type_name(first.expr.ty), self.type_name(ty))
                }
                _ => continue,
            };
            let keyword = if position > 1 && parameter.keyword == "a2" {
                format!("a{}", position + 1)
            } else {
                parameter.keyword.to_owned()
            };
            return Err(Misfit::Argument(actual.expr.span, format!("argument `{keyword}` of `{name}` {problem}")));
        }
        Ok(places)
    }

    /// Compilers let numbers and logicals of different kinds meet where the standard wants one kind.
    fn agrees(&self, which: Intrinsic, a: Type, b: Type) -> bool {
        let may_differ =
            (!self.options.strict || which == Intrinsic::IeeeRem) && !has_symbolic_kind(a) && !has_symbolic_kind(b);
        self.same_type(declared(a), declared(b))
            || (may_differ && same_category(a, b) && (is_numeric(a) || is_logical(a)))
    }

    fn argument_problem(&self, which: Intrinsic, parameter: Parameter, actual: &Actual) -> Option<String> {
        let Actual { expr, form, .. } = actual;
        let has = |rule: u8| parameter.has(rule);
        let handle = || handle_name(which, parameter.keyword);
        let is_handle = |id: TypeId| {
            let name = &self.program[id].name;
            self.nature(expr.ty) == Nature::Handle
                && (name == handle() || (which == Intrinsic::CAssociated && name == "c_funptr"))
        };
        let type_fits = match expr.ty {
            _ if matches!(form, Form::Label(_)) => return Some("cannot be an alternate return".to_owned()),
            _ if *form == Form::Boz && has(b'b') => true,
            Type::Procedure(_) => has(b'p'),
            _ if has(b'*') => true,
            Type::Integer(_) => has(b'i') || has(b'k'),
            Type::Real(_) => has(b'r'),
            Type::Complex(_) => has(b'z'),
            Type::Logical(_) => has(b'l'),
            Type::Character(_) => has(b'c'),
            Type::Derived(id) if has(b'w') => is_handle(id),
            Type::Derived(_) if which == Intrinsic::Int => {
                matches!(self.nature(expr.ty), Nature::Enum | Nature::Enumeration(_))
            }
            Type::Derived(_) => has(b'd'),
            _ => false,
        };
        let wanted_rank = match expr.rank {
            _ if !type_fits => {
                let wanted = if has(b'w') { format!("type({})", handle()) } else { wanted_types(parameter) };
                return Some(format!("must be {wanted}, not {}", self.type_name(expr.ty)));
            }
            ASSUMED_RANK if has(b'.') || which.class() == Class::Inquiry => return None,
            OPEN_RANK => return None,
            rank if (has(b'0') || has(b'k')) && rank != 0 => "a scalar",
            rank if has(b'1') && rank != 1 => "an array of rank 1",
            rank if has(b'2') && rank != 2 => "an array of rank 2",
            0 if has(b'+') => "an array",
            _ => return None,
        };
        Some(format!("must be {wanted_rank}, but is {}", describe::rank(expr.rank)))
    }

    pub(super) fn intrinsic_reference<'n>(
        &mut self,
        named: Named,
        name: &'n str,
        actuals: Vec<Actual<'a>>,
        span: Span,
    ) -> Checked<Reference<'n>> {
        let has_paper_keyword =
            actuals.iter().any(|actual| actual.keyword.is_some_and(|it| matches!(it.text, "poly" | "mold")));
        match named.origin {
            Origin::Vendor => self.extension(span, &format!("the intrinsic `{name}`")),
            Origin::Paper => self.paper_spelling(span, "CONTAINS_TYPE_OF", "EXTENDS_TYPE_OF"),
            _ if named.intrinsic == Intrinsic::SameTypeAs && has_paper_keyword => {
                self.paper_spelling(span, "this keyword", "SAME_TYPE_AS(A, B)")
            }
            _ => {}
        }
        let which = form_for(named.intrinsic, &actuals);
        let parameters = parameters_of(which, &actuals);
        let places = match self.fit_signature(named, name, &actuals) {
            Ok(places) => places,
            Err(Misfit::Argument(span, message)) => return Err(self.error(span, message)),
            Err(Misfit::Unpaired(problem)) => {
                let keywords: Vec<&str> = parameters.iter().map(|parameter| parameter.keyword).collect();
                return Err(self.report_unpaired(problem, name, &keywords, &actuals, span, Span::default()));
            }
        };
        let mut actuals: Vec<Option<Actual>> = actuals.into_iter().map(Some).collect();
        let arguments = Vec::with_capacity(parameters.len());
        let mut call = Reference { which, name, arguments, forms: Vec::new(), kind: None, span };
        for (position, (&parameter, place)) in parameters.iter().zip(places).enumerate() {
            let actual = place.and_then(|place| actuals[place].take());
            call.forms.push(actual.as_ref().map_or(Form::Plain, |actual| actual.form));
            let mut argument =
                actual.map(|actual| self.prepared_argument(&call, position, parameter, actual.expr)).transpose()?;
            if parameter.has(b'k') {
                call.kind = argument.take();
            }
            call.arguments.push(argument);
        }
        self.give_one_kind(&mut call, &parameters)?;
        Ok(call)
    }

    fn prepared_argument(
        &mut self,
        call: &Reference,
        position: usize,
        parameter: Parameter,
        mut expr: Expr,
    ) -> Checked<Expr> {
        let is_inquired = parameter.has(b'.')
            || parameter.has(b'p')
            || parameter.keyword == "mold"
            || parameter.keyword == "coarray"
            || (call.which == Intrinsic::CFStrpointer && position == 0)
            || (call.which.class() == Class::Inquiry && parameter.keyword == "x");
        if parameter.has(b'?') && is_null(&expr) && !is_inquired {
            fail!(self, expr.span, "argument `{}` of `{}` cannot be NULL()", parameter.keyword, call.name);
        }
        if !is_inquired {
            self.rules().require_value(&expr)?;
        }
        if parameter.has(b'>') {
            let is_association = matches!(parameter.keyword, "fptr" | "fstrptr");
            self.rules().check_definable(&expr, is_association, format_args!("be defined by `{}`", call.name))?;
        }
        if expr.ty.derived().is_some() && (parameter.has(b'w') || call.which == Intrinsic::Int) {
            expr = self.constants().unwrap_handle(expr);
        }
        Ok(expr)
    }

    /// Converts the first argument, and those with the rule `=`, to one kind. A BOZ constant takes it too.
    fn give_one_kind(&mut self, call: &mut Reference, parameters: &[Parameter]) -> Checked<()> {
        let group: SmallVec<[usize; 4]> =
            (0..parameters.len()).filter(|&at| at == 0 || parameters[at].has(b'=')).collect();
        let types =
            group.iter().filter(|&&at| call.forms[at] != Form::Boz).filter_map(|&at| Some(call.optional(at)?.ty));
        let is_elemental = call.which.class() == Class::Elemental;
        let widen = |a, b| if is_elemental { common_type(a, b) } else { a };
        let Some(ty) = types.reduce(widen).filter(|_| group.len() > 1) else {
            if group.len() > 1 && !call.arguments.is_empty() {
                fail!(self, call.span, "the arguments of `{}` cannot all be BOZ constants", call.name);
            }
            return Ok(());
        };
        for at in group {
            call.arguments[at] = match call.arguments[at].take() {
                Some(bits) if call.forms[at] == Form::Boz => {
                    Some(self.expressions().typeless_as(bits, Form::Boz, ty)?)
                }
                argument => argument.map(|argument| self.constants().convert(argument, ty)),
            };
        }
        Ok(())
    }
}
