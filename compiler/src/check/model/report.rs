//! Reporting errors, and keeping quiet about those that only follow from others.

use std::cell::RefMut;
use std::cell::{Cell, RefCell};

use hashbrown::HashSet;

use super::Model;
use crate::check::names::Instance;
use crate::check::{Checked, Reported};
use crate::diagnostic::{Diagnostic, Diagnostics, Severity};
use crate::source::Span;
use crate::syntax::MAX_ERRORS;

#[derive(Default)]
pub struct Reporter {
    log: RefCell<Log>,
    /// Errors are dropped: the statement uses a constant whose rank only an instance of the template knows.
    pub muted: Cell<bool>,
    /// The definition of a template had an error, which every instance would repeat.
    template_failed: Cell<bool>,
    /// How many errors there were when this fork was made.
    earlier_errors: usize,
    /// Where the memory budget ran out.
    overrun: RefCell<Option<Diagnostic>>,
}

#[derive(Default)]
struct Log {
    diagnostics: Diagnostics,
    /// What has been said where, as a declaration may be evaluated more than once.
    said: HashSet<(Span, String)>,
    /// The last diagnostic was dropped, and so are its notes.
    dropped: Option<Diagnostic>,
    /// Where executable parts that were parsed late have errors. The parser's limit applied to each alone.
    late: HashSet<Span>,
}

impl Log {
    fn add(&mut self, diagnostic: Diagnostic, wanted: bool) -> &mut Diagnostic {
        match wanted && self.said.insert((diagnostic.span, diagnostic.message.clone())) {
            true => self.diagnostics.push(diagnostic),
            false => self.dropped.insert(diagnostic),
        }
    }
}

impl Reporter {
    pub fn new(diagnostics: Diagnostics) -> Self {
        Self { log: RefCell::new(Log { diagnostics, ..Log::default() }), ..Self::default() }
    }

    pub fn error_count(&self) -> usize {
        self.earlier_errors + self.log.borrow().diagnostics.error_count()
    }

    pub fn mute_if(&self, condition: bool) {
        self.muted.update(|muted| muted || condition);
    }

    /// These are news whatever else is wrong.
    pub fn add_syntax_errors(&self, found: Diagnostics) {
        let mut log = self.log.borrow_mut();
        for diagnostic in found.into_vec() {
            log.late.extend((diagnostic.severity == Severity::Error).then_some(diagnostic.span));
            log.add(diagnostic, true);
        }
    }

    pub(super) fn fork(&self) -> Self {
        Self { template_failed: self.template_failed.clone(), earlier_errors: self.error_count(), ..Self::default() }
    }

    pub(super) fn merge(&mut self, fork: Self) {
        *self.template_failed.get_mut() |= fork.template_failed.get();
        *self.overrun.get_mut() = self.overrun.take().or(fork.overrun.take());
        let Log { diagnostics, late, .. } = fork.log.into_inner();
        self.log.get_mut().late.extend(late);
        for diagnostic in diagnostics.into_vec() {
            self.log.get_mut().add(diagnostic, true);
        }
    }

    pub(super) fn finish(self) -> Diagnostics {
        let Log { mut diagnostics, late, .. } = self.log.into_inner();
        self.overrun.into_inner().into_iter().for_each(|overrun| _ = diagnostics.push(overrun));
        // Declarations are resolved on demand, and not in the order of the source.
        diagnostics.sort();
        let (mut shown, mut late_errors) = (Diagnostics::default(), 0);
        for diagnostic in diagnostics.into_vec() {
            let is_late = late.contains(&diagnostic.span);
            late_errors += usize::from(is_late);
            if !is_late || late_errors <= MAX_ERRORS {
                shown.push(diagnostic);
            }
        }
        shown
    }
}

impl Model<'_> {
    pub fn error(&self, span: Span, message: String) -> Reported {
        self.report(span, message);
        Reported
    }

    /// Reports an error, to which the caller may add.
    pub fn report(&self, span: Span, message: String) -> RefMut<'_, Diagnostic> {
        let mut diagnostic = Diagnostic::new(Severity::Error, span, message);
        let is_news = !self.reporter.muted.get() && !self.follows_syntax_error() && !self.budget.is_spent();
        let wanted = is_news && self.place_in_instance(&mut diagnostic);
        RefMut::map(self.reporter.log.borrow_mut(), |log| log.add(diagnostic, wanted))
    }

    /// Reports an error together with the declaration that explains it.
    pub fn conflict(&self, span: Span, message: String, declared: Span) -> Reported {
        let mut diagnostic = self.report(span, message);
        if declared != Span::default() && declared != span {
            diagnostic.related(declared, "declared here");
        }
        Reported
    }

    /// Reports a warning, to which the caller may add.
    pub fn warning(&self, span: Span, message: String) -> RefMut<'_, Diagnostic> {
        RefMut::map(self.reporter.log.borrow_mut(), |log| {
            log.add(Diagnostic::new(Severity::Warning, span, message), true)
        })
    }

    pub fn warn(&self, span: Span, message: String) {
        self.warning(span, message);
    }

    /// Warns of what compilers accept though the standard does not. Under `--std=f2023` it is an error.
    pub fn tolerate(&self, span: Span, message: String) {
        match self.options.strict {
            true => _ = self.error(span, message),
            false => self.warn(span, message),
        }
    }

    /// Refuses a vendor's or a paper's feature under `--std=f2023`.
    pub fn extension(&self, span: Span, what: &str) {
        if self.options.strict {
            self.error(span, format!("{what} is not Fortran 2023"));
        }
    }

    pub fn paper_spelling(&self, span: Span, what: &str, standard: &str) {
        if self.options.strict {
            self.error(span, format!("{what} is not Fortran 2023; write `{standard}`"));
        }
    }

    /// Fails if the memory budget is spent, and blames the first place that finds it so.
    pub fn check_budget(&self, span: Span) -> Checked<()> {
        if !self.budget.is_spent() {
            return Ok(());
        }
        self.reporter.overrun.borrow_mut().get_or_insert_with(|| {
            let megabytes = self.budget.limit().div_ceil(1 << 20);
            let message = format!("compiling this takes more than the budget of {megabytes} MB");
            Diagnostic::new(Severity::Error, self[self.scope].instance.map_or(span, |instance| instance.span), message)
        });
        Err(Reported)
    }

    /// A scope that lost a declaration would give errors that are not the user's.
    fn follows_syntax_error(&self) -> bool {
        self[self.scope].damaged && self.reporter.error_count() > 0
    }

    /// Moves an error inside an instance to the statement that asked for the instance. False drops the error.
    fn place_in_instance(&self, diagnostic: &mut Diagnostic) -> bool {
        let scope = &self[self.scope];
        let Some(Instance { span, template }) = scope.instance else {
            self.reporter.template_failed.update(|failed| failed || scope.tentative);
            return true;
        };
        diagnostic.related.insert(0, (diagnostic.span, "in this part of the template".to_owned()));
        diagnostic.message = format!("in this instance of `{template}`, {}", diagnostic.message);
        diagnostic.span = span;
        !self.reporter.template_failed.get()
    }
}
