//! Which variables are private to a construct.

use ast::{Leaf, OpenMp};
use hashbrown::HashSet;

use super::{Directives, OpenLeaf};
use crate::check::Checked;
use crate::check::build::{integer, is_integer, is_logical, is_numeric, is_procedure, root_of};
use crate::check::model::{Mention, Mentioned};
use crate::check::names::ScopeKind;
use crate::check::stage::{Reading, Resolving};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::parallel::{Last, Private, Region, Sharing, Structured, Use};
use crate::typed::{ASSUMED_RANK, ExprKind, Indirection, Shape, Storage, VarId};

/// What the clauses of one directive say.
#[derive(Default)]
struct Stated {
    privates: Vec<Private>,
    shared: Vec<VarId>,
}

/// Where a construct's part of the log starts, and the first variable that could be declared inside it.
#[derive(Clone, Copy)]
pub struct LogStart {
    length: usize,
    first_inner: VarId,
}

fn has_privates(leaf: Leaf) -> bool {
    !matches!(leaf, Leaf::Master | Leaf::Masked | Leaf::Workshare)
}

fn is_task(leaf: Leaf) -> bool {
    matches!(leaf, Leaf::Task | Leaf::Taskloop)
}

impl<'a> Directives<'_, '_, 'a> {
    pub fn start_log(&mut self) -> LogStart {
        self.resolver().site_mut().logs += 1;
        LogStart { length: self.site.mentions.len(), first_inner: self.variables.next_id() }
    }

    /// Takes the mentions since `start` of variables from outside.
    pub(super) fn take_log(&mut self, start: LogStart) -> Vec<Mention> {
        let site = self.resolver().site_mut();
        site.logs -= 1;
        let (mut mentions, mut seen) = (site.mentions.split_off(start.length), HashSet::new());
        let is_inner = |id: VarId| {
            id >= start.first_inner && matches!(self[self[id].scope].kind, ScopeKind::Block | ScopeKind::Construct)
        };
        mentions.retain(|it| {
            !is_inner(it.variable) && !self.program[it.variable].constant && seen.insert((it.variable, it.how))
        });
        mentions
    }

    /// Hands mentions on to the enclosing constructs.
    pub(super) fn pass_on(&mut self, mentions: impl IntoIterator<Item = Mention>) {
        let site = self.resolver().site_mut();
        if site.logs > 0 {
            site.mentions.extend(mentions);
        }
    }

    /// Checks what needs no clause under DEFAULT (NONE).
    pub(super) fn quietly<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let start = self.site.mentions.len();
        let result = check(self);
        self.resolver().site_mut().mentions[start..].iter_mut().for_each(|it| it.how = Mentioned::Incidentally);
        result
    }

    /// Keeps a variable in memory, where a task can reach it. A static one is there unless it has been made private.
    pub(super) fn pin(&mut self, id: VarId) {
        let is_static = matches!(self.program[id].storage, Storage::Static | Storage::Block(..));
        if !is_static || self.statements.leaves.iter().any(|open| open.listed.contains(&id)) {
            self.resolver().note_shared_with_task(id);
        }
    }

    fn variables_of(&mut self, clause: &ast::Clause<'a>) -> Checked<Vec<(VarId, Span)>> {
        let mut names = self.each(clause.items, |this, item| match item.as_name() {
            Some(name) => Ok(name),
            None => fail!(this, item.span, "{} can name only whole variables", clause.name.to_uppercase()),
        })?;
        names.extend(self.each(clause.common_blocks, |this, &block| this.common_members(block))?.concat());
        self.each(names, |this, name| match this.expressions().name_reference(name)?.kind {
            ExprKind::Variable(id) if !this.program[id].constant => Ok(Some((id, name.span))),
            // Compilers let a constant or a procedure be shared.
            _ if matches!(clause.name, "shared" | "firstprivate") => Ok(None),
            _ => fail!(this, name.span, "`{}` is not a variable", name.text),
        })
        .map(|found| found.into_iter().flatten().collect())
    }

    pub(super) fn variables_in(&mut self, directive: &OpenMp<'a>, name: &'static str) -> Checked<Vec<VarId>> {
        let lists = self.each(directive.all(name), Self::variables_of)?;
        Ok(lists.concat().into_iter().map(|(id, _)| id).collect())
    }

    /// Why a variable cannot have a private copy.
    fn must_be_shared(&self, id: VarId) -> Option<&'static str> {
        let (variable, declaration) = (&self.program[id], &self.program[id].declaration);
        match declaration.shape {
            _ if variable.is_threadprivate => Some("is THREADPRIVATE"),
            _ if variable.storage == Storage::Associate => Some("is an associate name"),
            _ if is_procedure(declaration.spec.ty) && declaration.indirection == Indirection::None => {
                Some("is a procedure")
            }
            _ if self.corank_of(&self.variable(id, variable.span)) > 0 => Some("is a coarray"),
            Shape::AssumedSize(..) => Some("is of assumed size"),
            ref shape if shape.rank() == ASSUMED_RANK => Some("is of assumed rank"),
            _ => None,
        }
    }

    fn read_clauses(&mut self, directive: &OpenMp<'a>, stated: &mut Stated) -> Checked<()> {
        let is_about_sharing = |clause: &&ast::Clause| {
            matches!(
                clause.name,
                "shared" | "private" | "firstprivate" | "lastprivate" | "linear" | "reduction" | "in_reduction"
            )
        };
        self.each(directive.clauses.iter().filter(is_about_sharing), |this, clause| {
            let variables = this.variables_of(clause)?;
            this.each(variables, |this, (id, span)| this.state(stated, clause, id, span))
        })
        .map(drop)
    }

    fn state(&mut self, stated: &mut Stated, clause: &ast::Clause<'a>, id: VarId, span: Span) -> Checked<()> {
        let (name, whole) = (self.program[id].name.clone(), self.variable(id, span));
        let is_shared = stated.shared.contains(&id);
        match (stated.privates.iter_mut().find(|it| it.variable == id), clause.name) {
            (None, "shared") => {
                stated.shared.push(id);
                return Ok(());
            }
            (None, _) if !is_shared => {}
            (Some(other), "firstprivate" | "lastprivate")
                if other.is_first == (clause.name == "lastprivate")
                    && (other.last == Last::Never) == other.is_first =>
            {
                (other.is_first, other.last) = (true, Last::Iteration);
                return Ok(());
            }
            _ => fail!(self, span, "`{name}` is already in another clause of this directive"),
        }
        if let Some(reason) = self.must_be_shared(id) {
            fail!(self, span, "`{name}` {reason}, so it cannot be in {}", clause.name.to_uppercase());
        }
        let mut private = Private::plain(id);
        match (clause.name, clause.operator) {
            ("private", _) => {}
            ("firstprivate", _) => private.is_first = true,
            (_, Some(operator)) => private.reduction = Some(self.reducer(id, operator, span)?),
            ("linear", _) => {
                self.rules().require_scalar(&whole, is_integer, "a LINEAR variable", "integer")?;
                let step = clause.step.map(|step| self.expressions().integer_scalar(step, "the step of LINEAR"));
                (private.is_first, private.last) = (true, Last::Iteration);
                private.step = Some(step.unwrap_or_else(|| Ok(integer(1, span)))?);
            }
            _ => private.last = Last::Iteration,
        }
        if private.last != Last::Never || private.reduction.is_some() {
            let is_association = private.reduction.is_none() && self.indirection_of(&whole) == Indirection::Pointer;
            self.rules().check_definable(
                &whole,
                is_association,
                format_args!("be in {}", clause.name.to_uppercase()),
            )?;
        }
        stated.privates.push(private);
        Ok(())
    }

    /// The block of the first of `steps`. The last step that can have private variables gets those of the clauses.
    pub(super) fn region(&mut self, directive: &'a OpenMp<'a>, steps: &[Leaf]) -> Checked<Region> {
        let (leaf, start) = (steps[0], self.start_log());
        let mut stated = Stated::default();
        let takes_clauses = has_privates(leaf) && !steps[1..].iter().copied().any(has_privates);
        let mut read = |this: &mut Self| this.read_clauses(directive, &mut stated);
        let checked = if takes_clauses { read(self) } else { self.quietly(read) };
        let Stated { mut privates, shared } = stated;
        let mut listed: Vec<VarId> = privates.iter().map(|it| it.variable).chain(shared.iter().copied()).collect();
        if !takes_clauses {
            privates.clear();
        }
        let copied = if leaf == Leaf::Parallel { self.copied_in(directive) } else { Ok(Vec::new()) };
        let (end, ordered) = (self.statements.new_label(), self.ordered_depth(directive));
        let open = OpenLeaf { leaf, end, listed: listed.clone(), ordered: ordered.unwrap_or(None) };
        let contents = self.inside(open, |this| match steps {
            [Leaf::Sections] => this.sections(directive),
            [_] if leaf.extent() == ast::Extent::Loop => this.nest(directive, &mut privates),
            _ => this.contents(directive, steps).map(|body| (None, body)),
        });
        let mut mentions = self.take_log(start);
        let ((nest, body), copied, _, _) = (contents?, copied?, checked?, ordered?);

        listed.extend(privates.iter().map(|it| it.variable));
        let mut sharing = shared;
        if leaf == Leaf::Target {
            self.copy_scalars(directive, &listed, &mentions, &mut privates);
        } else if matches!(leaf, Leaf::Parallel | Leaf::Teams) || is_task(leaf) {
            self.apply_default(directive, &listed, &mentions, &mut privates, &mut sharing);
        }
        if is_task(leaf) {
            let written_back = privates.iter().filter(|it| it.last != Last::Never || it.reduction.is_some());
            sharing.iter().copied().chain(written_back.map(|it| it.variable)).for_each(|id| self.pin(id));
        }
        let uses = self.uses(&mentions, &sharing);
        for mention in &mut mentions {
            if let Some(private) = privates.iter().find(|it| it.variable == mention.variable) {
                let is_needed = private.touches_original() && mention.how != Mentioned::AsIndex && leaf != Leaf::Simd;
                mention.how = if is_needed { Mentioned::Plainly } else { Mentioned::Incidentally };
            } else if mention.how == Mentioned::AsIndex && listed.contains(&mention.variable) {
                mention.how = Mentioned::Incidentally;
            }
        }
        self.pass_on(mentions);
        Ok(Region {
            name: self.region_name(leaf.name()),
            span: self.span,
            uses,
            copied,
            nest,
            block: Structured { privates, body, end },
        })
    }

    pub(super) fn region_name(&self, what: &str) -> String {
        format!("{} ({what})", self[self.scope].procedure.map_or("", |id| &self.program[id].name))
    }

    pub(super) fn uses(&self, mentions: &[Mention], shared: &[VarId]) -> Vec<Use> {
        let mut seen = HashSet::new();
        let sharing = |id: VarId| match self.program[id].storage {
            _ if shared.contains(&id) || self.must_be_shared(id).is_some() => Sharing::Always,
            Storage::Static | Storage::Block(..) => Sharing::UnlessPrivate,
            _ if self.is_host_variable(id) => Sharing::UnlessPrivate,
            _ => Sharing::IfShared,
        };
        let distinct = mentions.iter().map(|it| it.variable).filter(|&id| seen.insert(id));
        distinct.map(|variable| Use { variable, sharing: sharing(variable) }).collect()
    }

    fn is_host_variable(&self, id: VarId) -> bool {
        self[self.scope].procedure.is_some_and(|user| self.program[user].host.is_some() && self[id].owner != Some(user))
    }

    fn copied_in(&mut self, directive: &OpenMp<'a>) -> Checked<Vec<VarId>> {
        let copied = self.variables_in(directive, "copyin")?;
        if let Some(&id) = copied.iter().find(|&&id| !self.program[id].is_threadprivate) {
            fail!(self, self.span, "`{}` is not THREADPRIVATE, so it cannot be in COPYIN", self.program[id].name);
        }
        Ok(copied)
    }

    /// The rules for the variables that no clause names.
    fn apply_default(
        &self,
        directive: &OpenMp,
        listed: &[VarId],
        mentions: &[Mention],
        privates: &mut Vec<Private>,
        shared: &mut Vec<VarId>,
    ) {
        let mut settled: HashSet<VarId> = listed.iter().copied().collect();
        let open = || mentions.iter().filter(|it| self.must_be_shared(it.variable).is_none());
        // The pointee of a Cray pointer is aimed anew by each statement.
        for mention in open().filter(|it| it.how == Mentioned::AsIndex || self[it.variable].pointee.is_some()) {
            privates.extend(settled.insert(mention.variable).then(|| Private::plain(mention.variable)));
        }
        let is_unsettled =
            |it: &&Mention| it.how == Mentioned::Plainly && !self[it.variable].is_index && settled.insert(it.variable);
        for &Mention { variable, span, .. } in open().filter(is_unsettled) {
            match directive.word("default") {
                None => {}
                Some("shared") => shared.push(variable),
                Some("none") => {
                    let message =
                        format!("`{}` must be in a clause such as SHARED or PRIVATE", self.program[variable].name);
                    self.report(span, message).related(self.span, "this directive has DEFAULT (NONE)");
                }
                Some(word) => privates.push(Private { is_first: word == "firstprivate", ..Private::plain(variable) }),
            }
        }
    }

    /// A TARGET region has its own copy of each scalar that is not mapped.
    fn copy_scalars(
        &mut self,
        directive: &OpenMp<'a>,
        listed: &[VarId],
        mentions: &[Mention],
        privates: &mut Vec<Private>,
    ) {
        let mut settled: HashSet<VarId> = listed.iter().copied().collect();
        for clause in directive.all("map") {
            let members = clause.common_blocks.iter().flat_map(|&block| self.common_members(block).unwrap_or_default());
            let names: Vec<_> =
                clause.items.iter().filter_map(|item| Some(item.as_reference()?.0)).chain(members).collect();
            let mapped = self.quietly(|this| this.each(names, |this, name| this.expressions().name_reference(name)));
            settled.extend(mapped.unwrap_or_default().iter().filter_map(root_of));
        }
        let is_copied = |id: VarId| {
            let (declaration, ty) = (&self.program[id].declaration, self.program[id].declaration.spec.ty);
            let is_plain = declaration.shape.rank() == 0 && declaration.indirection == Indirection::None;
            is_plain
                && (is_numeric(ty) || is_logical(ty))
                && self.must_be_shared(id).is_none()
                && !self[id].is_on_device
        };
        let scalars = mentions
            .iter()
            .map(|it| it.variable)
            .filter(|&id| !directive.has("defaultmap") && is_copied(id) && settled.insert(id));
        privates.extend(scalars.map(|id| Private { is_first: true, ..Private::plain(id) }));
    }
}
