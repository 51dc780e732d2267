//! The loops that a directive applies to, ORDERED, and SECTIONS, which is a loop over its sections.

use ast::{Leaf, OpenMp};
use fvm_stdlib::protocol::openmp::Schedule;
use fvm_stdlib::protocol::openmp::loop_flags::{DOACROSS, ORDERED, TEAMS, THREADS};

use super::Directives;
use crate::check::build::{INTEGER, integer, scalar};
use crate::check::stage::Resolving;
use crate::check::{Checked, Reported};
use crate::syntax::ast;
use crate::typed::parallel::{Directed, Last, Nest, Private, Region, SharedLoop};
use crate::typed::{Case, Expr, ExprKind, Range, Stmt, StmtKind, Type, walk};

/// A nest, if there is one, and the statements inside it.
type Contents = (Option<Nest>, Vec<Stmt>);

/// Whether the limits of `inner` use the variable of one of `outer`.
fn depends_on(inner: &Range, outer: &[Range]) -> bool {
    let is_outer =
        |part: &Expr| outer.iter().any(|it| matches!(part.kind, ExprKind::Variable(id) if id == it.variable));
    [&inner.first, &inner.last].into_iter().chain(&inner.step).any(|limit| walk::contains(limit, is_outer))
}

impl<'a> Directives<'_, '_, 'a> {
    pub(super) fn ordered_depth(&mut self, directive: &OpenMp<'a>) -> Checked<Option<usize>> {
        let depth = self.constant_clause(directive, "ordered")?.unwrap_or(0);
        Ok(directive.has("ordered").then_some(depth as usize))
    }

    /// Takes the loops off the statements, and makes their variables private.
    pub(super) fn nest(&mut self, directive: &'a OpenMp<'a>, privates: &mut Vec<Private>) -> Checked<Contents> {
        let (collapsed, ordered) = (
            self.constant_clause(directive, "collapse")?.unwrap_or(1) as usize,
            self.ordered_depth(directive)?.unwrap_or(0),
        );
        let (mut body, mut ranges) = (self.statements.block(directive.body), Vec::new());
        let title = OpenMp::title(directive.leaves);
        while ranges.len() < collapsed.max(ordered) {
            let is_loop = |stmt: &Stmt| matches!(stmt.kind, StmtKind::Do(..));
            match &body[..] {
                [Stmt { kind: StmtKind::Do(range, _), .. }] if !depends_on(range, &ranges) => {}
                _ if body.iter().any(|stmt| matches!(stmt.kind, StmtKind::Error(_))) => return Err(Reported),
                [first, Stmt { kind: StmtKind::Label(_), span }]
                    if is_loop(first) && (ranges.is_empty() || ordered > 0) =>
                {
                    fail!(self, *span, "EXIT cannot leave the loop of {title}")
                }
                // Sharing only the outer loops gives the same results.
                _ if ordered == 0 && !ranges.is_empty() && body.iter().any(is_loop) => break,
                _ if ranges.is_empty() => fail!(self, self.span, "the loop of {title} must have a variable and limits"),
                _ => fail!(
                    self,
                    self.span,
                    "{title} needs {} rectangular loops, each directly inside the last",
                    collapsed.max(ordered)
                ),
            }
            let Some(Stmt { kind: StmtKind::Do(range, inner), .. }) = body.pop() else { return Err(Reported) };
            if !matches!(range.first.ty, Type::Integer(..=8)) {
                fail!(self, self.span, "the variable of the loop of {title} must be an integer of at most 8 bytes");
            }
            ranges.push(*range);
            body = inner;
        }
        for range in &ranges {
            match privates.iter_mut().find(|it| it.variable == range.variable) {
                Some(private) => (private.is_first, private.step) = (false, None),
                None => {
                    let is_kept = matches!(directive.last(), Leaf::Simd | Leaf::Loop);
                    privates.push(Private {
                        last: if is_kept { Last::Iteration } else { Last::Never },
                        ..Private::plain(range.variable)
                    });
                }
            }
        }
        // An iteration that others wait for is known by its outermost loop.
        let collapsed = if ordered > 0 { 1 } else { ranges.len() };
        Ok((Some(Nest { ranges, collapsed }), body))
    }

    pub(super) fn sections(&mut self, directive: &'a OpenMp<'a>) -> Checked<Contents> {
        let (span, sections) = (self.span, self.statements.block(directive.body));
        let variable = self.resolver().temporary("section", scalar(INTEGER), span);
        let range = Range { variable, first: integer(1, span), last: integer(sections.len() as i64, span), step: None };
        let case = |(section, number)| Case {
            ranges: vec![(Some(integer(number, span)), Some(integer(number, span)))],
            body: vec![section],
        };
        let cases = sections.into_iter().zip(1..).map(case).collect();
        let kind = StmtKind::SelectCase(Box::new(self.variable(variable, span)), cases, Vec::new());
        Ok((Some(Nest { ranges: vec![range], collapsed: 1 }), vec![Stmt { kind, span }]))
    }

    /// Who shares the iterations.
    fn sharers(&self, directive: &OpenMp, leaf: Leaf) -> u64 {
        let has = |leaf| directive.leaves.contains(&leaf);
        match (leaf, directive.word("bind"), self.innermost().map(|open| open.leaf)) {
            (Leaf::Simd, ..) => 0,
            (Leaf::Distribute, ..) => TEAMS,
            (Leaf::Do, ..) if has(Leaf::Distribute) => TEAMS | THREADS,
            (Leaf::Loop, ..) if has(Leaf::Teams) => TEAMS | THREADS,
            (Leaf::Loop, Some("teams"), _) | (Leaf::Loop, None, Some(Leaf::Teams)) => TEAMS,
            (Leaf::Loop, Some("parallel"), _) | (Leaf::Loop, None, Some(Leaf::Parallel)) => THREADS,
            (Leaf::Loop, ..) => 0,
            _ => THREADS,
        }
    }

    fn chunk(&mut self, directive: &OpenMp<'a>, name: &'static str) -> Checked<Option<Expr>> {
        let Some(syntax) = directive.clause(name).and_then(|clause| clause.items.get(1)) else { return Ok(None) };
        let chunk = self.quietly(|this| this.expressions().integer_scalar(syntax, "the size of a chunk"))?;
        if chunk.as_integer().is_some_and(|size| size < 1) || matches!(directive.word(name), Some("auto" | "runtime")) {
            fail!(self, chunk.span, "the size of a chunk must be positive, and its schedule STATIC, DYNAMIC or GUIDED");
        }
        Ok(Some(chunk))
    }

    pub(super) fn loop_construct(&mut self, directive: &'a OpenMp<'a>, steps: &[Leaf]) -> Checked<Directed> {
        let (sharers, reach) = (self.sharers(directive, steps[0]), self.constant_clause(directive, "safelen")?);
        let (chunk, team_chunk) = (self.chunk(directive, "schedule")?, self.chunk(directive, "dist_schedule")?);
        let region = self.region(directive, steps)?;
        if sharers == 0 {
            return Ok(Directed::Simd { region: region.into(), reach });
        }
        let Region { nest: Some(nest), block, .. } = region else { return Err(Reported) };
        let named = Schedule::NAMED.into_iter().find(|(name, _)| Some(*name) == directive.word("schedule"));
        let (schedule, chunk, team_chunk) = match named {
            _ if sharers == TEAMS => {
                (if team_chunk.is_some() { Schedule::Static } else { Schedule::Auto }, team_chunk, None)
            }
            _ if steps[0] == Leaf::Sections => (Schedule::Dynamic, None, None),
            named => (named.map_or(Schedule::Auto, |it| it.1), chunk, team_chunk),
        };
        let flags =
            sharers | self.ordered_depth(directive)?.map_or(0, |depth| if depth == 0 { ORDERED } else { DOACROSS });
        let barrier = self.closing_barrier(directive).filter(|_| sharers == THREADS);
        Ok(Directed::Loop(SharedLoop { nest, block, schedule, chunk, team_chunk, flags, barrier }))
    }

    pub(super) fn ordered(&mut self, directive: &'a OpenMp<'a>, steps: &[Leaf]) -> Checked<StmtKind> {
        let shared_loop = self.closely_nested().find(|open| open.leaf == Leaf::Do).map(|open| open.ordered);
        if directive.has("simd") && !directive.has("threads") {
            let body = self.plain_contents(directive, steps)?;
            return Ok(self.wrap(Directed::Critical("ordered simd".into(), body)));
        }
        let clauses: Vec<_> = directive.all("depend").chain(directive.all("doacross")).collect();
        let depth = match shared_loop {
            None | Some(Some(0)) if clauses.is_empty() => {
                let body = self.plain_contents(directive, steps)?;
                return Ok(self.wrap(Directed::Ordered(body)));
            }
            Some(Some(depth @ 1..)) if !clauses.is_empty() => depth,
            _ if clauses.is_empty() => {
                fail!(self, self.span, "the loop of this block needs the clause ORDERED, with no number")
            }
            _ => fail!(self, self.span, "this directive must stand in a loop that has ORDERED with a number"),
        };
        let parts = self.each(clauses, |this, clause| match (clause.modifiers, clause.items) {
            (["source"], _) => Ok(Directed::Source),
            ([], [word]) if word.as_name().is_some_and(|it| it.text == "source") => Ok(Directed::Source),
            (["sink"], items) if items.len() == depth => this
                .each(items, |this, item| this.expressions().integer_scalar(item, "an index of SINK"))
                .map(Directed::Sink),
            _ => fail!(this, clause.span, "expected SOURCE, or SINK with an index for each of the {depth} loops"),
        })?;
        Ok(self.sequence(parts.into_iter().map(|part| self.wrap(part))))
    }
}
