//! Comparing procedures: whether they match, and whether a generic can tell them apart.

use super::Model;
use crate::check::Reported;
use crate::check::build::{declared, declared_extents, is_procedure};
use crate::check::model::describe;
use crate::check::names::{Attrs, Key};
use crate::source::Span;
use crate::typed::{ASSUMED_RANK, Indirection, Intent, Length, ProcId, Shape, Type, TypeSpec, VarId, Variable};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Match {
    Exact,
    /// An actual argument or pointer target, which may be purer than is wanted.
    Target,
    Override {
        pass: Option<usize>,
        names: bool,
    },
    /// An instantiation argument, whose plain dummies may also be polymorphic.
    Instantiation,
    /// Two specifications of a deferred procedure, which may differ in purity.
    Merge,
}

/// A specific procedure and the place of its passed object.
pub type WithPass = (ProcId, Option<usize>);

fn constant_lengths(spec: &TypeSpec) -> impl Iterator<Item = Result<Option<i64>, bool>> {
    spec.lengths.iter().map(|length| match length {
        Length::Explicit(length) => Ok(length.as_integer()),
        other => Err(matches!(other, Length::Deferred)),
    })
}

impl Model<'_> {
    /// Says how `given` differs from `wanted`.
    pub fn compare_procedures(&self, wanted: ProcId, given: ProcId, rule: Match) -> Result<(), String> {
        self.compare_within(wanted, given, rule, &mut Vec::new())
    }

    fn compare_within(
        &self,
        wanted: ProcId,
        given: ProcId,
        rule: Match,
        open: &mut Vec<(ProcId, ProcId)>,
    ) -> Result<(), String> {
        let (a, b) = (&self.program[wanted], &self.program[given]);
        if wanted == given || self[wanted].failed || self[given].failed || open.contains(&(wanted, given)) {
            return Ok(());
        }
        let is_subroutine =
            |id: ProcId| self.program[id].result.is_none() && (!self.program[id].implicit || self[id].called);
        match (a.result, b.result) {
            (Some(_), None) if is_subroutine(given) => return Err("a function is needed, not a subroutine".to_owned()),
            (None, Some(_)) if is_subroutine(wanted) => return Err("a subroutine is needed, not a function".to_owned()),
            (Some(x), Some(y)) if a.implicit || b.implicit => {
                let (x, y) = (self.program[x].declaration.spec.ty, self.program[y].declaration.spec.ty);
                if !self.same_type(x, y) {
                    return Err(format!("the result is {}, not {}", self.type_name(y), self.type_name(x)));
                }
            }
            _ => {}
        }
        if a.implicit || b.implicit {
            return Ok(());
        }
        if rule != Match::Merge {
            if (a.pure && !b.pure) || (self[wanted].simple && !self[given].simple && !self[given].is_intrinsic) {
                return Err(format!("it must be {}", if a.pure && !b.pure { "PURE" } else { "SIMPLE" }));
            }
            let both_ways = matches!(rule, Match::Exact | Match::Override { .. });
            if (a.elemental && !b.elemental) || (both_ways && b.elemental && !a.elemental) {
                return Err(format!("it must{} be ELEMENTAL", if a.elemental { "" } else { " not" }));
            }
        }
        if a.dummies.len() != b.dummies.len() {
            return Err(format!("it has {}, not {}", describe::count(b.dummies.len(), "argument"), a.dummies.len()));
        }
        open.push((wanted, given));
        for (position, pair) in a.dummies.iter().zip(&b.dummies).enumerate() {
            let (x, y) = match pair {
                (Some(x), Some(y)) => (&self.program[*x], &self.program[*y]),
                (None, None) => continue,
                _ => return Err(format!("argument {} is an alternate return in only one", position + 1)),
            };
            if matches!(rule, Match::Override { names: true, .. }) && x.name != y.name {
                return Err(format!("argument `{}` must be named `{}`", y.name, x.name));
            }
            let is_passed = matches!(rule, Match::Override { pass: Some(pass), .. } if pass == position);
            self.compare_variables(x, y, is_passed, rule, open)
                .map_err(|why| format!("argument `{}` {why}", y.name))?;
        }
        if let (Some(x), Some(y)) = (a.result, b.result) {
            let rule = if rule == Match::Instantiation { Match::Target } else { rule };
            self.compare_variables(&self.program[x], &self.program[y], false, rule, open)
                .map_err(|why| format!("the result {why}"))?;
        }
        Ok(())
    }

    fn compare_variables(
        &self,
        wanted: &Variable,
        given: &Variable,
        is_passed: bool,
        rule: Match,
        open: &mut Vec<(ProcId, ProcId)>,
    ) -> Result<(), String> {
        let (x, y) = (&wanted.declaration, &given.declaration);
        let widens = rule == Match::Instantiation
            && x.indirection == Indirection::None
            && self.same_type(x.spec.ty, declared(y.spec.ty));
        if let (Type::Procedure(a), Type::Procedure(b)) = (x.spec.ty, y.spec.ty) {
            self.compare_within(a, b, Match::Merge, open).map_err(|why| format!("differs: {why}"))?;
        } else if !is_passed && !widens && !self.same_type(x.spec.ty, y.spec.ty) {
            return Err(format!("is {}, not {}", self.type_name(y.spec.ty), self.type_name(x.spec.ty)));
        }
        let lengths_differ = constant_lengths(&x.spec).zip(constant_lengths(&y.spec)).any(|pair| match pair {
            (Ok(Some(a)), Ok(Some(b))) => a != b,
            (Err(a), Err(b)) => a != b,
            (Err(deferred), _) | (_, Err(deferred)) => deferred,
            _ => false,
        });
        let extents = declared_extents(&x.shape).into_iter().zip(declared_extents(&y.shape));
        let is_sequence = |shape: &Shape| matches!(shape, Shape::Explicit(_) | Shape::AssumedSize(..));
        Err(match () {
            _ if x.shape.rank() != y.shape.rank() => {
                format!("is {}, not {}", describe::rank(y.shape.rank()), describe::rank(x.shape.rank()))
            }
            _ if x.indirection != y.indirection => "differs in the POINTER or ALLOCATABLE attribute".to_owned(),
            _ if is_sequence(&x.shape) != is_sequence(&y.shape) => "has an assumed shape in only one".to_owned(),
            _ if extents.into_iter().any(|pair| matches!(pair, (Some(a), Some(b)) if a != b)) => {
                "differs in shape".to_owned()
            }
            _ if lengths_differ && !is_passed => "differs in length".to_owned(),
            _ if wanted.intent != given.intent => "differs in INTENT".to_owned(),
            _ if wanted.optional != given.optional => "differs in the OPTIONAL attribute".to_owned(),
            _ if wanted.value != given.value => "differs in the VALUE attribute".to_owned(),
            _ => return Ok(()),
        })
    }

    /// Whether the dummies other than the passed object agree in type, kind and rank.
    pub fn have_one_signature(&self, a: ProcId, b: ProcId, pass: Option<usize>) -> bool {
        let (a, b) = (&self.program[a].dummies, &self.program[b].dummies);
        let agree = |(position, pair): (usize, (&Option<VarId>, &Option<VarId>))| {
            let (Some(x), Some(y)) = pair else { return pair.0 == pair.1 };
            let (x, y) = (&self.program[*x].declaration, &self.program[*y].declaration);
            match (x.spec.ty.derived(), y.spec.ty.derived()) {
                (Some(x), Some(y)) if pass == Some(position) => {
                    self[x].kinds.iter().zip(&self[y].kinds).all(|(x, y)| x == y)
                }
                _ if is_procedure(x.spec.ty) => is_procedure(y.spec.ty),
                _ => self.same_type(declared(x.spec.ty), declared(y.spec.ty)) && x.shape.rank() == y.shape.rank(),
            }
        };
        a.len() == b.len() && a.iter().zip(b).enumerate().all(agree)
    }

    /// Whether an actual argument like `given` could go to `wanted`, by type, kind and rank.
    fn accepts(&self, wanted: VarId, given: VarId) -> bool {
        let (x, y) = (&self.program[wanted].declaration, &self.program[given].declaration);
        let ranks = [x.shape.rank(), y.shape.rank()];
        let shares_base = || match (x.spec.ty.derived(), y.spec.ty.derived()) {
            (Some(a), Some(b)) => self.ancestry(a).last() == self.ancestry(b).last(),
            _ => false,
        };
        let is_object = (self[wanted].attrs | self[given].attrs).has(Attrs::OBJECT);
        (self.is_compatible(x.spec.ty, y.spec.ty) || (is_object && shares_base()))
            && (ranks[0] == ranks[1] || ranks.contains(&ASSUMED_RANK))
    }

    fn dummies_differ(&self, a: VarId, b: VarId) -> bool {
        let (x, y) = (&self.program[a], &self.program[b]);
        match (x.declaration.spec.ty, y.declaration.spec.ty) {
            (Type::Procedure(p), Type::Procedure(q)) => match (self.program[p].result, self.program[q].result) {
                (Some(p), Some(q)) => !self.accepts(p, q) && !self.accepts(q, p),
                (p, q) => p.is_some() != q.is_some(),
            },
            (Type::Procedure(_), _) | (_, Type::Procedure(_)) => true,
            _ => {
                let excludes = |x: &Variable, y: &Variable| {
                    x.declaration.indirection == Indirection::Allocatable
                        && y.declaration.indirection == Indirection::Pointer
                        && y.intent != Intent::In
                };
                (!self.accepts(a, b) && !self.accepts(b, a)) || excludes(x, y) || excludes(y, x)
            }
        }
    }

    pub fn distinguishable(&self, key: Key, a: WithPass, b: WithPass) -> bool {
        let all = |id: ProcId| -> Vec<VarId> { self.program[id].dummies.iter().flatten().copied().collect() };
        let (mut x, mut y) = (all(a.0), all(b.0));
        if a.0 == b.0 && a.1.is_none() || self[a.0].failed || self[b.0].failed {
            return true;
        }
        match key {
            Key::Name(_) => {}
            Key::Operator(_) | Key::Not | Key::DefinedOperator(_) | Key::Assignment => {
                return x.len() != y.len() || x.iter().zip(&y).any(|(&x, &y)| self.dummies_differ(x, y));
            }
            _ => return x.first().zip(y.first()).is_none_or(|(&x, &y)| self.dummies_differ(x, y)),
        }
        let take =
            |list: &mut Vec<VarId>, pass: Option<usize>| pass.filter(|&at| at < list.len()).map(|at| list.remove(at));
        if let (Some(p), Some(q)) = (take(&mut x, a.1), take(&mut y, b.1))
            && self.dummies_differ(p, q)
        {
            return true;
        }
        self.outnumbers(&x, &y)
            || self.outnumbers(&y, &x)
            || self.has_disambiguator(&x, &y)
            || self.has_disambiguator(&y, &x)
    }

    /// Whether `a` needs more arguments of some sort than `b` can take.
    fn outnumbers(&self, a: &[VarId], b: &[VarId]) -> bool {
        a.iter().any(|&model| {
            let needed = a.iter().filter(|&&dummy| !self.program[dummy].optional && self.accepts(model, dummy)).count();
            needed > b.iter().filter(|&&dummy| !self.dummies_differ(model, dummy)).count()
        })
    }

    /// Whether `a` has a dummy that differs by position, no later than one that differs by name.
    fn has_disambiguator(&self, a: &[VarId], b: &[VarId]) -> bool {
        let differs = |dummy: VarId, other: Option<&VarId>| {
            !self.program[dummy].optional && other.is_none_or(|&other| self.dummies_differ(dummy, other))
        };
        let namesake = |dummy: VarId| b.iter().find(|&&other| self.program[other].name == self.program[dummy].name);
        let by_position = (0..a.len()).find(|&at| differs(a[at], b.get(at)));
        by_position.is_some_and(|first| a[first..].iter().any(|&dummy| differs(dummy, namesake(dummy))))
    }

    pub fn ambiguous(&self, key: Key, later: ProcId, earlier: ProcId, span: Span) -> Reported {
        let (first, second) = (&self.program[earlier], &self.program[later]);
        let message =
            format!("the generic `{}` cannot tell `{}` from `{}`", describe::key(key), second.name, first.name);
        let notes = [self.signature(earlier), self.signature(later)];
        let declared = first.span;
        self.report(span, message).related(declared, "the other is declared here").note(&notes[0]).note(&notes[1]);
        Reported
    }
}
