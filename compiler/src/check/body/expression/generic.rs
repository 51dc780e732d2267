//! Choosing the specific procedure for a generic reference, an operation or an assignment.

use super::Expressions;
use super::call::Target;
use crate::check::declarations::Overload;
use crate::check::model::{Actual, Fit};
use crate::check::names::{Generics, Key, Source, SymId};
use crate::check::stage::Resolving;
use crate::check::{Checked, Reported};
use crate::source::Span;
use crate::typed::{Callee, Expr, ProcId, Type, TypeId, VarId};

/// One way to read a generic reference.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub interface: ProcId,
    pub route: Route,
    /// Identifies the choice in every instance of a template.
    pub span: Span,
    /// Candidates of an inner scope come before those of its host.
    pub level: usize,
}

/// How a candidate is reached.
#[derive(Clone, Copy)]
pub enum Route {
    Direct,
    Variable(VarId),
    /// A slot of the type of the object, which takes the place `pass` among the dummies.
    Bound {
        slot: usize,
        pass: Option<usize>,
    },
    /// A slot of the type of the operand at this place.
    Operand {
        slot: usize,
        operand: usize,
    },
}

/// How many candidates a message lists.
const MAX_LISTED: usize = 12;

impl<'a> Expressions<'_, 'a> {
    fn candidates(&self, generics: &[SymId], overloads: Vec<Overload>) -> Vec<Candidate> {
        let candidate = |Overload { specific, generic }| {
            let is_enclosing = self.enclosing().any(|scope| scope == self[generics[generic]].scope);
            Candidate {
                interface: specific.interface,
                route: specific.variable.map_or(Route::Direct, Route::Variable),
                span: specific.span,
                level: if is_enclosing { generic } else { generic.min(1) },
            }
        };
        overloads.into_iter().map(candidate).collect()
    }

    pub fn generic_candidates(&mut self, generics: &[SymId]) -> Vec<Candidate> {
        let overloads = self.resolver.all_overloads(generics);
        self.candidates(generics, overloads)
    }

    pub(super) fn likely_candidates(&mut self, generics: &Generics, actuals: &[Actual]) -> Vec<Candidate> {
        let overloads = self.resolver.likely_overloads(generics, actuals);
        self.candidates(generics, overloads)
    }

    /// The entries of a generic binding of `ty`. With `operand`, only those whose passed object has that place.
    pub fn bound_candidates(&mut self, ty: TypeId, key: Key<'a>, operand: Option<usize>) -> Checked<Vec<Candidate>> {
        let bindings = self.resolver.bindings(self[ty].definition);
        let mut candidates = Vec::new();
        let set = bindings.generics.get(&key).filter(|set| self.can_access(set.private_to));
        for &(slot, _) in set.map_or(&[][..], |set| &set.slots) {
            let (interface, pass) = self.resolver.slot_procedure(&bindings.slots[slot])?;
            let route = match operand {
                None => Route::Bound { slot, pass },
                Some(operand) if pass == Some(operand) => Route::Operand { slot, operand },
                Some(_) => continue,
            };
            candidates.push(Candidate { interface, route, span: self.program[interface].span, level: 0 });
        }
        Ok(candidates)
    }

    /// The specifics that could define an operation or assignment on these operands.
    pub fn operator_candidates(
        &mut self,
        key: Key<'a>,
        operands: &[Actual<'a>],
    ) -> Checked<(Vec<Candidate>, Generics)> {
        let mut candidates = Vec::new();
        for (place, operand) in operands.iter().enumerate() {
            if let Some(ty) = operand.expr.ty.derived() {
                candidates.extend(self.bound_candidates(ty, key, Some(place))?);
            }
        }
        let generics = self.lookup_key(key).generics;
        candidates.extend(self.likely_candidates(&generics, operands));
        Ok((candidates, generics))
    }

    /// The candidate that fits, preferring one that is not elemental. In an instance of a template, only
    /// the one that was chosen at the definition is tried.
    pub fn choose(
        &mut self,
        candidates: &[Candidate],
        object: Option<&Expr>,
        actuals: &[Actual<'a>],
        span: Span,
    ) -> Option<Candidate> {
        let recorded = self.templates().recorded_choice(span);
        let mut eligible: Vec<&Candidate> = candidates
            .iter()
            .filter(|candidate| recorded.is_none_or(|choice| choice == Some(candidate.span)))
            .collect();
        eligible.sort_by_key(|candidate| candidate.level);
        let fits = |candidate: &Candidate, fit: Fit| {
            let passed = match candidate.route {
                Route::Bound { pass, .. } => pass.zip(object),
                _ => None,
            };
            self.fits(candidate.interface, passed, actuals, fit)
        };
        let chosen = eligible.chunk_by(|a, b| a.level == b.level).find_map(|group| {
            [Fit::Exact, Fit::Elemental].into_iter().find_map(|fit| group.iter().find(|candidate| fits(candidate, fit)))
        });
        if let Some(&&chosen) = chosen {
            let fit = if self.program[chosen.interface].elemental { Fit::Elemental } else { Fit::Exact };
            let rivals = eligible.iter().filter(|other| self.are_bound_apart(&chosen, other, actuals));
            rivals
                .filter(|other| self.program[other.interface].elemental == (fit == Fit::Elemental) && fits(other, fit))
                .take(1)
                .for_each(|other| self.report_rivals(&chosen, other, span));
        }
        let chosen = chosen.map(|candidate| **candidate).or_else(|| {
            let is_named = |candidate: &Candidate| !matches!(candidate.route, Route::Operand { .. });
            let mut loose = eligible.iter().filter(|candidate| is_named(candidate) && fits(candidate, Fit::Object));
            loose.next().filter(|_| loose.next().is_none()).map(|candidate| **candidate)
        });
        self.templates().record_choice(span, chosen.map(|candidate| candidate.span));
        chosen
    }

    /// Whether two candidates are bindings of unrelated operands, so that no type's definition has compared them.
    fn are_bound_apart(&self, a: &Candidate, b: &Candidate, operands: &[Actual]) -> bool {
        let base = |candidate: &Candidate| match candidate.route {
            Route::Operand { operand, .. } => self.ancestry(operands[operand].expr.ty.derived()?).last(),
            _ => None,
        };
        a.interface != b.interface && base(a).zip(base(b)).is_some_and(|(a, b)| a != b)
    }

    fn report_rivals(&self, a: &Candidate, b: &Candidate, span: Span) {
        let [first, second] = [a, b].map(|candidate| &self.program[candidate.interface]);
        let what = if first.result.is_some() { "operation" } else { "assignment" };
        let message =
            format!("this {what} is ambiguous: one type binds `{}` to it, and the other `{}`", first.name, second.name);
        self.report(span, message)
            .related(first.span, "one is declared here")
            .related(second.span, "the other is declared here");
    }

    /// How to call a candidate. An operand that is the passed object leaves `actuals`.
    pub fn candidate_target(
        &mut self,
        candidate: Candidate,
        object: Option<Expr>,
        actuals: &mut Vec<Actual<'a>>,
        span: Span,
    ) -> Checked<Target> {
        match candidate.route {
            Route::Direct => Ok(Target::direct(candidate.interface)),
            Route::Variable(id) => Ok(Target::indirect(self.resolver.use_variable(id, span), candidate.interface)),
            Route::Bound { slot, .. } => self.bound_target(object.ok_or(Reported)?, slot),
            Route::Operand { slot, operand } => self.bound_target(actuals.remove(operand).expr, slot),
        }
    }

    pub(super) fn no_specific(
        &mut self,
        message: String,
        candidates: &[Candidate],
        generics: &[SymId],
        span: Span,
    ) -> Reported {
        if generics.iter().any(|&symbol| matches!(&self[symbol].source, Source::Generic(generic) if generic.incomplete))
        {
            return Reported;
        }
        let bound = candidates.iter().filter(|it| matches!(it.route, Route::Bound { .. } | Route::Operand { .. }));
        let candidates: Vec<_> = bound.copied().chain(self.generic_candidates(generics)).collect();
        let listed = candidates.iter().take(MAX_LISTED);
        let mut notes: Vec<String> =
            listed.map(|candidate| format!("candidate: {}", self.signature(candidate.interface))).collect();
        notes.extend((candidates.len() > MAX_LISTED).then(|| format!("and {} more", candidates.len() - MAX_LISTED)));
        self.report(span, message).notes.extend(notes);
        Reported
    }

    /// How to call the binding in slot `index` of the declared type of `object`.
    pub fn bound_target(&mut self, object: Expr, index: usize) -> Checked<Target> {
        let ty = object.ty.derived().ok_or(Reported)?;
        let slot = self.resolver.bindings(self[ty].definition).slots[index];
        let (interface, pass) = self.resolver.slot_procedure(&slot)?;
        if object.rank != 0 && pass.is_none() {
            fail!(self, object.span, "the binding `{}` has NOPASS, so its object must be a scalar", slot.name);
        }
        if object.ty == Type::Derived(ty) && self.program[ty].is_abstract {
            fail!(
                self,
                object.span,
                "type `{}` is abstract, so a binding cannot be called through its parent component",
                self.program[ty].name
            );
        }
        let dispatches = object.ty.is_polymorphic() && !slot.non_overridable;
        if slot.deferred && !dispatches {
            fail!(
                self,
                object.span,
                "the binding `{}` is deferred in type `{}`, so it cannot be called",
                slot.name,
                self.program[ty].name
            );
        }
        let callee = if dispatches { Callee::Bound(index) } else { Callee::Direct };
        Ok(Target { interface, callee, object: Some(object), pass })
    }
}
