//! Statement labels: where each is defined, and what may refer to it.

use ast::StmtKind as S;
use hashbrown::{HashMap, HashSet};

use super::Statements;
use crate::check::Checked;
use crate::check::Reported;
use crate::check::build::{statement, text};
use crate::check::outline::blocks_of;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Expr, Label, Stmt, StmtKind};

/// Identifies a block of statements by where it is stored.
pub type BlockKey = usize;

pub fn key_of(block: ast::Block) -> BlockKey {
    block.as_ptr() as usize
}

#[derive(Clone, Copy)]
struct Defined<'a> {
    span: Span,
    role: Role<'a>,
    inside: Inside,
}

#[derive(Clone, Copy)]
enum Role<'a> {
    Target,
    Format(&'a [u8]),
    /// The statement has a syntax error.
    Unknown,
    Other,
}

#[derive(Clone, Copy, Default)]
struct Inside {
    block: Option<BlockKey>,
    /// The innermost block that sets something up when it is entered.
    sealed: Option<BlockKey>,
}

#[derive(Default)]
pub struct Labels<'a> {
    defined: HashMap<u32, Defined<'a>>,
    referenced: HashSet<u32>,
    /// Those that an ASSIGN statement names.
    assigned: Vec<ast::Label>,
    added: u32,
}

/// Above every label that a program can write.
const FIRST_ADDED: u32 = 100_000;

impl<'a> Statements<'_, 'a> {
    pub(super) fn find_labels(&mut self, unit: &'a ast::Unit<'a>) {
        let mut pending = vec![(unit.body, Inside::default())];
        while let Some((block, inside)) = pending.pop() {
            for stmt in block {
                let role = match stmt.kind {
                    S::Format(text) => Role::Format(text),
                    S::Invalid(_) => {
                        self.has_invalid = true;
                        Role::Unknown
                    }
                    kind if kind.is_executable() => Role::Target,
                    _ => Role::Other,
                };
                self.define_label(stmt.label.copied(), role, inside);
                self.note_references(stmt);
                let (blocks, end) = blocks_of(stmt);
                self.has_unclosed |= end.is_some_and(|end| end.is_missing);
                let is_open = match stmt.kind {
                    S::Do(construct) => !matches!(construct.head, ast::DoControl::Concurrent(..)),
                    kind => matches!(kind, S::If(_) | S::SelectCase(_)),
                };
                let mut end_is = inside;
                for block in blocks {
                    let key = Some(key_of(block));
                    let inner = Inside { block: key, sealed: if is_open { inside.sealed } else { key } };
                    pending.push((block, inner));
                    if let S::Do(_) = stmt.kind {
                        end_is = inner;
                    }
                }
                self.define_label(end.and_then(|end| end.label), Role::Target, end_is);
            }
        }
        self.define_label(unit.end.label, Role::Target, Inside::default());
    }

    fn define_label(&mut self, label: Option<ast::Label>, role: Role<'a>, inside: Inside) {
        let Some(ast::Label { value, span }) = label else { return };
        match self.labels.defined.insert(value, Defined { span, role, inside }) {
            Some(other) if other.span != span => {
                self.conflict(span.max(other.span), format!("label {value} is defined twice"), span.min(other.span));
            }
            _ => {}
        }
    }

    fn note_references(&mut self, stmt: &'a ast::Stmt<'a>) {
        let labels = &mut self.labels;
        let mut note = |list: &[ast::Label]| labels.referenced.extend(list.iter().map(|label| label.value));
        match stmt.kind {
            S::GoTo(label) => note(&[label]),
            S::ComputedGoTo(list, _) | S::AssignedGoTo(_, list) => note(list),
            S::ArithmeticIf(_, list) => note(list),
            S::Assign(label, _) => {
                note(&[label]);
                labels.assigned.push(label);
            }
            S::Call(&ast::Call { arguments, .. }) | S::Io(&ast::Io { specifiers: arguments, .. }) => {
                for argument in arguments {
                    if let ast::ArgumentValue::Label(label) = argument.value {
                        note(&[label]);
                    }
                }
            }
            _ => {}
        }
    }

    /// Marks the place of a label, if anything goes there.
    pub(super) fn place_label(&mut self, label: Option<ast::Label>, output: &mut Vec<Stmt>) {
        // Taken from the set, because an IF statement shares its label with the statement inside it.
        if let Some(label) = label.filter(|label| self.labels.referenced.remove(&label.value)) {
            output.push(statement(StmtKind::Label(Label(label.value)), label.span));
        }
    }

    pub(super) fn new_label(&mut self) -> Label {
        self.labels.added += 1;
        Label(FIRST_ADDED + self.labels.added)
    }

    fn defined_label(&mut self, label: ast::Label) -> Checked<Defined<'a>> {
        match self.labels.defined.get(&label.value) {
            Some(defined) => Ok(*defined),
            None => fail!(self, label.span, "no statement has the label {}", label.value),
        }
    }

    fn is_entered(&self, block: Option<BlockKey>) -> bool {
        block.is_none_or(|block| self.blocks.contains(&block))
    }

    pub(super) fn branch_target(&mut self, label: ast::Label) -> Checked<Label> {
        let (Defined { span, role, inside }, value) = (self.defined_label(label)?, label.value);
        if !matches!(role, Role::Target | Role::Unknown) {
            return Err(self.conflict(label.span, format!("the statement labelled {value} is not executable"), span));
        }
        let closed = self.constructs.iter().rfind(|open| open.is_closed.is_some());
        let is_outside = |depth: usize| inside.block.is_none_or(|block| self.blocks[..depth].contains(&block));
        if let Some(what) = closed.filter(|open| is_outside(open.depth)).and_then(|open| open.is_closed) {
            fail!(self, label.span, "a branch cannot leave {what}");
        }
        if self.has_unclosed || self.is_entered(inside.block) {
            return Ok(Label(value));
        }
        // From an outer loop, a terminal statement shared with an inner one ends the outer iteration.
        if let Some(index) = self.constructs.iter().rposition(|open| open.shared_terminal == Some(value)) {
            return Ok(self.cycle_label(index));
        }
        let message = format!("label {value} is inside a construct, and this branch comes from outside it");
        if self.options.strict || !self.is_entered(inside.sealed) {
            return Err(self.conflict(label.span, message, span));
        }
        self.warn(label.span, message);
        Ok(Label(value))
    }

    pub(super) fn format_labelled(&mut self, label: ast::Label) -> Checked<Expr> {
        match self.defined_label(label)? {
            Defined { role: Role::Format(format), span, .. } => Ok(text(format, span)),
            Defined { role: Role::Unknown, .. } => Err(Reported),
            other => {
                Err(self.conflict(label.span, format!("label {} is not that of a FORMAT", label.value), other.span))
            }
        }
    }

    pub(super) fn check_assigned_label(&mut self, label: ast::Label) -> Checked<()> {
        self.defined_label(label).map(drop)
    }

    fn assigned_labels(&self) -> impl Iterator<Item = (i64, Defined<'a>)> {
        let labels = &self.labels;
        let mut values: Vec<u32> = labels.assigned.iter().map(|label| label.value).collect();
        values.sort_unstable();
        values.dedup();
        values.into_iter().filter_map(|value| Some((value.into(), *labels.defined.get(&value)?)))
    }

    /// Where an assigned GO TO without a list could lead.
    pub(super) fn assigned_targets(&self) -> Vec<(i64, Label)> {
        let reachable =
            |defined: &Defined| matches!(defined.role, Role::Target) && self.is_entered(defined.inside.sealed);
        let targets = self.assigned_labels().filter(|(_, defined)| reachable(defined));
        targets.map(|(value, _)| (value, Label(value as u32))).collect()
    }

    pub(super) fn assigned_formats(&self) -> Vec<(i64, Expr)> {
        let format = |(value, defined): (i64, Defined)| match defined.role {
            Role::Format(format) => Some((value, text(format, defined.span))),
            _ => None,
        };
        self.assigned_labels().filter_map(format).collect()
    }
}
