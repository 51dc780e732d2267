//! DO CONCURRENT on threads.
//!
//! The standard lets an iteration use any variable as scratch space without saying so, if it defines it first. So a loop
//! is shared only if each thing that it defines is its own, has a stated locality, is an element that one index sets
//! apart, or is a scalar that is defined before it is read, which can be made private. Other loops stay on one thread.

use std::sync::Arc;

use fvm_stdlib::protocol::openmp::Schedule;
use fvm_stdlib::protocol::openmp::loop_flags::THREADS;
use hashbrown::{HashMap, HashSet};

use super::Directives;
use super::sharing::LogStart;
use crate::check::Checked;
use crate::check::build::{is_logical, is_numeric, parts_of, root_of, statement};
use crate::typed::parallel::{Directed, Last, Nest, Private, Region, SharedLoop, Structured};
use crate::typed::{
    Argument, Call, Callee, Concurrent, Expr, ExprKind, Indirection, Intent, Locality, Program, Stmt, StmtKind,
    Storage, Subscript, Type, VarId, walk,
};

/// How many times an inner loop, a call or an array operation is taken to count.
const REPETITIONS: i64 = 16;

/// What the iterations do to the variables whose locality is not stated.
struct Effects<'e> {
    program: &'e Program,
    outer: HashSet<VarId>,
    elements: Vec<&'e Expr>,
    scalars: Vec<VarId>,
    /// Those that this iteration has surely defined by now.
    defined: Vec<VarId>,
    /// Those that may be read before that.
    exposed: HashSet<VarId>,
    weight: i64,
    repetitions: i64,
}

impl<'e> Effects<'e> {
    fn read(&mut self, expr: &Expr) {
        let is_slow = walk::contains(expr, |part| {
            part.rank > 0 && !matches!(part.kind, ExprKind::Variable(_) | ExprKind::Component(..))
                || matches!(part.kind, ExprKind::Call(_))
        });
        let weight = i64::from(expr.size) * if is_slow || expr.rank > 0 { REPETITIONS } else { 1 };
        self.weight = self.weight.saturating_add(weight.saturating_mul(self.repetitions));
        walk::contains(expr, |part| {
            match &part.kind {
                ExprKind::Variable(id) if !self.defined.contains(id) => _ = self.exposed.insert(*id),
                ExprKind::Call(call) => self.expose_to(call),
                _ => {}
            }
            false
        });
    }

    /// A callee that reaches a variable by itself would not see a private copy.
    fn expose_to(&mut self, call: &Call) {
        let is_internal = self.program[call.interface].host.is_some() || !matches!(call.callee, Callee::Direct);
        self.exposed
            .extend(self.outer.iter().filter(|&&id| is_internal || self.program[id].storage == Storage::Static));
    }

    fn define_scalar(&mut self, id: VarId) -> Option<()> {
        let (variable, ty) = (&self.program[id], self.program[id].declaration.spec.ty);
        let is_plain = variable.declaration.shape.rank() == 0 && variable.declaration.indirection == Indirection::None;
        let is_apart = !variable.target
            && !variable.optional
            && !matches!(variable.storage, Storage::Associate | Storage::Block(..));
        if self.outer.contains(&id) {
            (is_plain && is_apart && (is_numeric(ty) || is_logical(ty))).then_some(())?;
            self.scalars.extend((!self.scalars.contains(&id)).then_some(id));
            self.defined.push(id);
        }
        Some(())
    }

    fn define(&mut self, target: &'e Expr) -> Option<()> {
        let id = root_of(target)?;
        walk::selectors(target).into_iter().for_each(|selector| self.read(selector));
        match target.kind {
            _ if !self.outer.contains(&id) => {}
            ExprKind::Variable(_) => self.define_scalar(id)?,
            _ => self.elements.push(target),
        }
        Some(())
    }

    fn call(&mut self, call: &'e Call) -> Option<()> {
        self.weight = self.weight.saturating_add(REPETITIONS.pow(2).saturating_mul(self.repetitions));
        self.expose_to(call);
        for (arg, dummy) in call.args.iter().zip(&self.program[call.interface].dummies) {
            let (actual, dummy) = match arg {
                Argument::Value(value) => (value, &self.program[(*dummy)?]),
                Argument::Object => (call.object.as_ref()?, &self.program[(*dummy)?]),
                _ => continue,
            };
            if dummy.intent != Intent::Out {
                self.read(actual);
            }
            if dummy.intent != Intent::In && !dummy.value && walk::is_variable(self.program, actual) {
                // An element may be the start of an array that reaches those of other iterations.
                (actual.rank > 0 || dummy.declaration.shape.rank() == 0).then_some(())?;
                self.define(actual)?;
            }
        }
        Some(())
    }

    /// A block that may not run, or may run often.
    fn branch(&mut self, body: &'e [Stmt], repetitions: i64) -> Option<()> {
        let (defined, outer) = (self.defined.len(), self.repetitions);
        self.repetitions = outer.saturating_mul(repetitions);
        self.block(body)?;
        self.defined.truncate(defined);
        self.repetitions = outer;
        Some(())
    }

    /// `None` if threads cannot share the loop.
    fn block(&mut self, body: &'e [Stmt]) -> Option<()> {
        let (defined, room) = (self.defined.len(), self.program.room);
        body.iter().try_for_each(|stmt| {
            if let StmtKind::Label(_) = stmt.kind {
                self.defined.truncate(defined);
            }
            room.around(|| self.statement(&stmt.kind))
        })
    }

    fn statement(&mut self, kind: &'e StmtKind) -> Option<()> {
        match kind {
            StmtKind::Assign { target, value, .. } => {
                self.read(value);
                self.define(target)
            }
            StmtKind::Call(call) | StmtKind::DefinedAssign(call) => self.call(call),
            StmtKind::If(arms, otherwise) => {
                arms.iter().for_each(|(condition, _)| self.read(condition));
                arms.iter().map(|arm| &arm.1).chain([otherwise]).try_for_each(|body| self.branch(body, 1))
            }
            StmtKind::SelectCase(selector, cases, default) => {
                self.read(selector);
                cases.iter().map(|case| &case.body).chain([default]).try_for_each(|body| self.branch(body, 1))
            }
            StmtKind::Do(range, body) => {
                [&range.first, &range.last].into_iter().chain(&range.step).for_each(|limit| self.read(limit));
                self.define_scalar(range.variable)?;
                self.branch(body, REPETITIONS)
            }
            StmtKind::While(condition, body) => {
                condition.iter().for_each(|condition| self.read(condition));
                self.branch(body, REPETITIONS)
            }
            StmtKind::DoConcurrent(inner) => {
                let limits =
                    inner.ranges.iter().flat_map(|range| [&range.first, &range.last].into_iter().chain(&range.step));
                limits.chain(&inner.mask).for_each(|expr| self.read(expr));
                self.branch(&inner.body, REPETITIONS)
            }
            StmtKind::Block(_, body) => self.block(body),
            StmtKind::Label(_) | StmtKind::GoTo(_) | StmtKind::Stop { .. } => Some(()),
            _ => None,
        }
    }

    /// Whether iterations with different values of `index` define different elements.
    fn is_set_apart_by(&self, index: VarId) -> bool {
        let is_index = |at: &Expr| match &at.kind {
            ExprKind::Binary(_, a, _) => {
                matches!(a.kind, ExprKind::Variable(id) if id == index) && walk::distance(a, at).is_some()
            }
            kind => matches!(kind, ExprKind::Variable(id) if *id == index),
        };
        let mut chosen = HashMap::new();
        self.elements.iter().all(|&target| {
            let subscripts = parts_of(target).filter_map(|part| {
                if let ExprKind::Index(base, list) = &part.kind { Some((base, list)) } else { None }
            });
            let mut found =
                subscripts.flat_map(|(base, list)| list.iter().enumerate().map(move |(place, it)| (base, place, it)));
            found.any(|(base, place, subscript)| {
                matches!(subscript, Subscript::At(at) if is_index(at)) && {
                    let first = *chosen.entry(walk::name_of(self.program, base)).or_insert((place, subscript));
                    first.0 == place && walk::same_subscript(first.1, subscript)
                }
            })
        })
    }

    /// The place of the index to share out: the one that is furthest apart in memory, if that can be told.
    fn outermost(&self, header: &Concurrent) -> Option<usize> {
        let position = |index: VarId| {
            let selectors = self.elements.first().map(|target| walk::selectors(target)).unwrap_or_default();
            selectors
                .iter()
                .position(|it| walk::contains(it, |part| matches!(part.kind, ExprKind::Variable(id) if id == index)))
        };
        let places = (0..header.ranges.len()).filter(|&place| self.is_set_apart_by(header.ranges[place].variable));
        places.max_by_key(|&place| position(header.ranges[place].variable))
    }
}

impl Directives<'_, '_, '_> {
    /// The loop, with a twin on threads if it can have one. `start` is from before its header was checked.
    pub fn threaded(&mut self, serial: Checked<Concurrent>, start: LogStart) -> Checked<StmtKind> {
        let (mentions, span) = (self.take_log(start), self.span);
        self.pass_on(mentions.iter().copied());
        let serial = serial?;
        let is_stated = |id: &VarId| serial.locality.iter().any(|(stated, _)| stated == id);
        let Some((place, mut privates, weight)) =
            self.plan(&serial, mentions.iter().map(|it| it.variable).filter(|id| !is_stated(id)).collect())
        else {
            return Ok(StmtKind::DoConcurrent(Box::new(serial)));
        };
        for &(id, locality) in &serial.locality {
            if let Locality::Reduce(reduction) = locality {
                privates
                    .push(Private { reduction: Some(self.builtin_reducer(id, reduction, span)), ..Private::plain(id) });
            }
        }
        let mut rest = serial.clone();
        let nest = Nest { ranges: vec![rest.ranges.remove(place)], collapsed: 1 };
        let block = Structured {
            privates,
            body: vec![statement(StmtKind::DoConcurrent(Box::new(rest)), span)],
            end: self.statements.new_label(),
        };
        let shared = SharedLoop {
            nest,
            block,
            schedule: Schedule::Auto,
            chunk: None,
            team_chunk: None,
            flags: THREADS,
            barrier: None,
        };
        let block = Structured {
            privates: Vec::new(),
            body: vec![statement(self.wrap(Directed::Loop(shared)), span)],
            end: self.statements.new_label(),
        };
        let (name, uses) = (self.region_name("do concurrent"), self.uses(&mentions, &[]));
        let region = Arc::new(Region { name, span, uses, copied: Vec::new(), nest: None, block });
        let threaded = statement(self.wrap(Directed::Parallel { region, condition: None, threads: None }), span);
        Ok(self.wrap(Directed::Concurrent { serial, threaded, weight }))
    }

    /// The place of the index to share out, the scalars to make private, and the weight of an iteration.
    fn plan(&self, header: &Concurrent, outer: HashSet<VarId>) -> Option<(usize, Vec<Private>, i64)> {
        let program = &self.program;
        let limits =
            || header.ranges.iter().flat_map(|range| [&range.first, &range.last].into_iter().chain(&range.step));
        let is_steady =
            !limits().any(|limit| walk::has_effects(program, limit) || !matches!(limit.ty, Type::Integer(..=8)));
        (is_steady && !outer.iter().any(|&id| program[id].is_threadprivate || self[id].pointee.is_some()))
            .then_some(())?;
        let (elements, scalars, defined, exposed) = Default::default();
        let mut effects = Effects { program, outer, elements, scalars, defined, exposed, weight: 1, repetitions: 1 };
        limits().chain(&header.mask).for_each(|expr| effects.read(expr));
        effects.block(&header.body)?;
        let private = |&id: &VarId| {
            let is_certain = header.mask.is_none() && effects.defined.contains(&id);
            let last = if is_certain { Last::Iteration } else { Last::Change };
            (!effects.exposed.contains(&id)).then(|| Private { is_first: !is_certain, last, ..Private::plain(id) })
        };
        Some((effects.outermost(header)?, effects.scalars.iter().map(private).collect::<Option<_>>()?, effects.weight))
    }
}
