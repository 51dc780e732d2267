//! Generic interfaces: their specifics, and choosing one for a reference.

use std::rc::Rc;

use super::arguments::{Actual, Fit};
use super::call::Target;
use super::*;

#[derive(Debug)]
pub(super) struct Generic<'a> {
    key: Key<'a>,
    names: Vec<ast::Name<'a>>,
    specifics: Option<Rc<[Specific]>>,
    /// A specific could not be resolved, so a failed reference is no news.
    incomplete: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Specific {
    pub interface: ProcId,
    /// A dummy procedure or procedure pointer.
    variable: Option<VarId>,
    /// Where it joins the generic.
    span: Span,
}

/// One way to read a generic reference.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub interface: ProcId,
    pub origin: Origin,
    /// Identifies the choice in every instance of a template.
    span: Span,
    /// Candidates of an inner scope come before those of its host.
    level: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Origin {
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

impl<'a> Checker<'a> {
    pub(super) fn extend_generic(
        &mut self,
        spec: ast::GenericSpec<'a>,
        names: impl IntoIterator<Item = ast::Name<'a>>,
    ) {
        let key = spec.kind;
        let symbol = self.local_entry(key).generic.unwrap_or_else(|| {
            let generic = Generic { key, names: Vec::new(), specifics: None, incomplete: false };
            let name = if let Key::Name(name) = key { name } else { "" };
            self.new_symbol(name, spec.span, Source::Generic(Box::new(generic)))
        });
        self.local_entry(key).generic = Some(symbol);
        if let Source::Generic(generic) = &mut self[symbol].source {
            generic.names.extend(names);
        }
    }

    pub(super) fn specifics(&mut self, symbol: SymId) -> Rc<[Specific]> {
        let names = match &self[symbol].source {
            Source::Generic(generic) if let Some(specifics) = &generic.specifics => return specifics.clone(),
            Source::Generic(generic) => generic.names.clone(),
            _ => Vec::new(),
        };
        let count = names.len();
        let specifics: Rc<[Specific]> = self.within(self[symbol].scope, |checker| {
            names.into_iter().filter_map(|name| checker.specific(name).ok()).collect()
        });
        let any_failed = specifics.iter().any(|specific| self[specific.interface].failed);
        if let Source::Generic(generic) = &mut self[symbol].source {
            generic.incomplete = any_failed || specifics.len() < count;
            generic.specifics = Some(specifics.clone());
        }
        specifics
    }

    fn specific(&mut self, name: ast::Name<'a>) -> Checked<Specific> {
        let interface = self.specific_procedure(name, "specific procedure")?;
        if self.program[interface].implicit {
            fail!(self, name.span, "`{}` needs an explicit interface to be part of a generic", name.text);
        }
        let variable = match self.lookup(name)?.entity.map(|symbol| &self[symbol].state) {
            Some(&State::Done(Entity::Variable(id))) if is_procedure(self.program[id].declaration.spec.ty) => Some(id),
            _ => None,
        };
        Ok(Specific { interface, variable, span: name.span })
    }

    pub(super) fn generic_candidates(&mut self, generics: &[SymId]) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for (level, &generic) in generics.iter().enumerate() {
            let level = if self.enclosing().any(|scope| scope == self[generic].scope) { level } else { level.min(1) };
            candidates.extend(self.specifics(generic).iter().map(|specific| Candidate {
                interface: specific.interface,
                origin: specific.variable.map_or(Origin::Direct, Origin::Variable),
                span: specific.span,
                level,
            }));
        }
        candidates
    }

    /// The entries of a generic binding of `ty`. With `operand`, only those whose passed object has that place.
    pub(super) fn bound_candidates(
        &mut self,
        ty: TypeId,
        key: Key<'a>,
        operand: Option<usize>,
    ) -> Checked<Vec<Candidate>> {
        let bindings = self.bindings(self[ty].definition);
        let mut candidates = Vec::new();
        let set = bindings.generics.get(&key).filter(|set| self.can_access(set.private_to));
        for &(slot, _) in set.map_or(&[][..], |set| &set.slots) {
            let (interface, pass) = self.slot_procedure(&bindings.slots[slot])?;
            let origin = match operand {
                None => Origin::Bound { slot, pass },
                Some(operand) if pass == Some(operand) => Origin::Operand { slot, operand },
                Some(_) => continue,
            };
            candidates.push(Candidate { interface, origin, span: self.program[interface].span, level: 0 });
        }
        Ok(candidates)
    }

    /// The specifics that could define an operation or assignment on these operands.
    pub(super) fn operator_candidates(
        &mut self,
        key: Key<'a>,
        operands: &[Actual<'a>],
    ) -> Checked<(Vec<Candidate>, Vec<SymId>)> {
        let mut candidates = Vec::new();
        for (place, operand) in operands.iter().enumerate() {
            if let Some(ty) = operand.expr.ty.derived() {
                candidates.extend(self.bound_candidates(ty, key, Some(place))?);
            }
        }
        let generics = self.lookup_key(key).generics;
        candidates.extend(self.generic_candidates(&generics));
        Ok((candidates, generics))
    }

    /// The candidate that fits, preferring one that is not elemental. In an instance of a template, only
    /// the one that was chosen at the definition is tried.
    pub(super) fn choose(
        &mut self,
        candidates: &[Candidate],
        object: Option<&Expr>,
        actuals: &[Actual<'a>],
        span: Span,
    ) -> Option<Candidate> {
        let recorded = self.recorded_choice(span);
        let mut eligible: Vec<&Candidate> = candidates
            .iter()
            .filter(|candidate| recorded.is_none_or(|choice| choice == Some(candidate.span)))
            .collect();
        eligible.sort_by_key(|candidate| candidate.level);
        let fits = |candidate: &Candidate, fit: Fit| {
            let passed = match candidate.origin {
                Origin::Bound { pass, .. } => pass.zip(object),
                _ => None,
            };
            self.fits(candidate.interface, passed, actuals, fit)
        };
        let chosen = eligible.chunk_by(|a, b| a.level == b.level).find_map(|group| {
            [Fit::Exact, Fit::Elemental].into_iter().find_map(|fit| group.iter().find(|candidate| fits(candidate, fit)))
        });
        let chosen = chosen.map(|candidate| **candidate).or_else(|| {
            let is_named = |candidate: &Candidate| !matches!(candidate.origin, Origin::Operand { .. });
            let mut loose = eligible.iter().filter(|candidate| is_named(candidate) && fits(candidate, Fit::Object));
            loose.next().filter(|_| loose.next().is_none()).map(|candidate| **candidate)
        });
        self.record_choice(span, chosen.map(|candidate| candidate.span));
        chosen
    }

    /// How to call a candidate. An operand that is the passed object leaves `actuals`.
    pub(super) fn candidate_target(
        &mut self,
        candidate: Candidate,
        object: Option<Expr>,
        actuals: &mut Vec<Actual<'a>>,
        span: Span,
    ) -> Checked<Target> {
        match candidate.origin {
            Origin::Direct => Ok(Target::direct(candidate.interface)),
            Origin::Variable(id) => Ok(Target::indirect(self.use_variable(id, span), candidate.interface)),
            Origin::Bound { slot, .. } => self.bound_target(object.ok_or(Reported)?, slot),
            Origin::Operand { slot, operand } => self.bound_target(actuals.remove(operand).expr, slot),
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
        let listed = candidates.iter().take(MAX_LISTED);
        let mut notes: Vec<String> =
            listed.map(|candidate| format!("candidate: {}", self.signature(candidate.interface))).collect();
        notes.extend((candidates.len() > MAX_LISTED).then(|| format!("and {} more", candidates.len() - MAX_LISTED)));
        self.report(span, message).notes.extend(notes);
        Reported
    }

    pub(super) fn check_generic(&mut self, symbol: SymId) {
        let Source::Generic(generic) = &self[symbol].source else { return };
        let key = generic.key;
        let own = self.specifics(symbol);
        let found = self.search(self.scope, key);
        if let Some(other) = found.entity
            && matches!(self[other].state, State::Done(Entity::Variable(_) | Entity::Namelist))
            && own.iter().all(|specific| specific.variable.is_none())
        {
            self.conflict(self[symbol].span, format!("`{}` is already declared", self[symbol].name), self[other].span);
        }
        let mut others: Vec<Specific> = Vec::new();
        for generic in found.generics.into_iter().filter(|&generic| generic != symbol) {
            others.extend(self.specifics(generic).iter());
        }
        for specific in own.iter() {
            let id = specific.interface;
            if self.check_operator_specific(key, id, specific.span).is_err() {
                continue;
            }
            let is_function = |id: ProcId| self.program[id].result.is_some();
            if others
                .first()
                .is_some_and(|first| !self[first.interface].failed && is_function(first.interface) != is_function(id))
            {
                self.error(
                    specific.span,
                    format!("the generic `{}` cannot have both functions and subroutines", describe::key(key)),
                );
                return;
            }
            // Distinct deferred types may be one type in an instance.
            let is_settled = self[self.scope].instance.is_some();
            let clashes = |other: &&Specific| {
                !self.distinguishable(key, (id, None), (other.interface, None))
                    && !self.links.same_external(id, other.interface)
            };
            if let Some(other) = others.iter().filter(|_| !is_settled).find(clashes) {
                self.ambiguous(key, id, other.interface, specific.span);
            }
            others.push(*specific);
        }
    }

    /// The rules for a procedure that defines an operator, assignment or input/output.
    pub(super) fn check_operator_specific(&mut self, key: Key<'a>, id: ProcId, span: Span) -> Checked<()> {
        use ast::BinaryOp::{Add, Subtract};
        let procedure = &self.program[id];
        let dummies: Vec<&Variable> = procedure.dummies.iter().flatten().map(|&id| &self.program[id]).collect();
        let (is_function, counts) = match key {
            _ if self[id].failed => return Err(Reported),
            Key::Name(_) => return Ok(()),
            Key::Not => (true, 1..=1),
            Key::DefinedOperator(_) | Key::Operator(Add | Subtract) => (true, 1..=2),
            Key::Operator(_) => (true, 2..=2),
            Key::Assignment => (false, 2..=2),
            Key::ReadFormatted | Key::WriteFormatted => (false, 6..=6),
            Key::ReadUnformatted | Key::WriteUnformatted => (false, 4..=4),
        };
        let operands: Vec<(Type, u8)> =
            dummies.iter().map(|dummy| (dummy.declaration.spec.ty, dummy.declaration.shape.rank())).collect();

        let problem = match () {
            _ if procedure.result.is_some() != is_function => {
                format!("be a {}", if is_function { "function" } else { "subroutine" })
            }
            _ if !counts.contains(&dummies.len()) => {
                format!("have {}", describe::count(dummies.len().clamp(*counts.start(), *counts.end()), "argument"))
            }
            _ if dummies.iter().any(|dummy| dummy.optional) => "have no optional argument".to_owned(),
            _ if let Some(problem) = self.defining_dummies_problem(key, &dummies) => problem.to_owned(),
            _ if self[self.scope].instance.is_none() && operator::is_intrinsic(key, &operands) => {
                "not redefine the intrinsic operation".to_owned()
            }
            _ => return Ok(()),
        };
        Err(self.conflict(
            span,
            format!("`{}` defines `{}`, so it must {problem}", procedure.name, describe::key(key)),
            procedure.span,
        ))
    }
}
