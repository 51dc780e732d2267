//! OpenMP's directives, which the reader gives as statements of their own.
//!
//! Blanks between the words of a directive are optional, so each word is the longest that could stand there.

use super::Parsed;
use super::ast::*;
use super::construct::Open;
use super::cursor::{Parser, error};
use super::keyword::Keyword;
use super::lexer::Token;

/// What a clause has in its parentheses.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Bare,
    Value,
    OptionalValue,
    /// One of these words, and maybe a value after it.
    Word(&'static str),
    List,
    /// A list, and maybe a value after a colon.
    Stepped,
    Reduction,
    /// `construct = {words}`
    Selector,
}

/// The form of a clause, and the modifiers that it may start with. `*` is any.
fn form_of(clause: &str) -> (Form, &'static str) {
    match clause {
        "if" => (
            Form::Value,
            "parallel task taskloop simd cancel target targetdata targetenterdata targetexitdata targetupdate",
        ),
        "num_teams" => (Form::Value, "*"),
        "device" => (Form::Value, "device_num"),
        "num_threads" | "thread_limit" | "collapse" | "safelen" | "simdlen" | "final" | "priority" | "grainsize"
        | "num_tasks" | "filter" | "hint" => (Form::Value, ""),
        "ordered" => (Form::OptionalValue, ""),
        "default" => (Form::Word("shared private firstprivate none"), ""),
        "proc_bind" => (Form::Word("master primary close spread"), ""),
        "schedule" => (Form::Word("static dynamic guided auto runtime"), "monotonic nonmonotonic simd"),
        "dist_schedule" => (Form::Word("static"), ""),
        "order" => (Form::Word("concurrent"), "reproducible unconstrained"),
        "bind" => (Form::Word("teams parallel thread"), ""),
        "defaultmap" => (Form::Word("scalar"), "tofrom"),
        "device_type" => (Form::Word("host nohost any"), ""),
        "fail" | "atomic_default_mem_order" => (Form::Word("seq_cst acq_rel acquire relaxed"), ""),
        "map" => {
            (Form::List, "always close present to from tofrom alloc release delete alwaysto alwaysfrom alwaystofrom")
        }
        "depend" | "doacross" => (Form::List, "in out inout mutexinoutset inoutset sink source"),
        "allocate" => (Form::List, "*"),
        "" | "private" | "firstprivate" | "lastprivate" | "shared" | "copyin" | "copyprivate" | "nontemporal"
        | "uniform" | "to" | "from" | "enter" | "link" | "is_device_ptr" | "has_device_addr" | "use_device_ptr"
        | "use_device_addr" => (Form::List, ""),
        "linear" | "aligned" => (Form::Stepped, ""),
        "reduction" | "in_reduction" | "task_reduction" => (Form::Reduction, ""),
        "match" => (Form::Selector, ""),
        _ => (Form::Bare, ""),
    }
}

fn is_among(word: &str, words: &str) -> bool {
    words == "*" || words.split(' ').any(|it| it == word)
}

impl<'a> Parser<'a, '_> {
    /// A directive, with the statements that it applies to.
    pub fn openmp_directive(&mut self) -> Option<StmtKind<'a>> {
        let span = self.statement_span();
        if self.keyword == Keyword::EndDirective || self.text().starts_with(b"end") {
            if !self.skip_unopened() {
                self.reject("this directive belongs to no open construct");
            }
            return None;
        }
        let leaves = match self.leaves() {
            Ok(leaves) => leaves,
            Err(error) => {
                self.recovery.unopened += 1;
                return self.finish(|_| Err(error));
            }
        };
        if leaves == [Leaf::DeclareReduction] {
            return self.finish(Self::declare_reduction).map(|it| StmtKind::DeclareReduction(self.alloc(it)));
        }
        let clauses = self.finish(|parser| parser.clauses(leaves));
        let end = End::at(span);
        let mut directive = OpenMp { leaves, clauses: clauses.unwrap_or_default(), body: &[], end };
        let (last, extent) = (directive.last(), directive.last().extent());
        let is_closed = extent == Extent::Block || (last == Leaf::Atomic && directive.has("capture"));
        self.recovery.executing |= extent != Extent::Declarations;
        directive.body = match extent {
            Extent::Nothing | Extent::Declarations => return clauses.map(|_| StmtKind::OpenMp(self.alloc(directive))),
            _ if directive.has("depend") && last == Leaf::Ordered || directive.has("doacross") => {
                return Some(StmtKind::OpenMp(self.alloc(directive)));
            }
            _ if last == Leaf::Sections => self.sections(),
            _ if is_closed => self.block(Open::Directive, None),
            _ => self.governed_statement(&directive)?,
        };
        self.end_directive(&mut directive, is_closed);
        clauses.map(|_| StmtKind::OpenMp(self.alloc(directive)))
    }

    fn longest<T: Copy>(&mut self, choices: impl Iterator<Item = T>, name: impl Fn(T) -> &'static str) -> Option<T> {
        let matches = choices.filter_map(|choice| Some((self.match_prefix(name(choice))?, choice)));
        let (end, choice) = matches.max_by_key(|(end, _)| *end)?;
        self.move_to(end);
        Some(choice)
    }

    fn leaves(&mut self) -> Parsed<&'a [Leaf]> {
        let word = String::from_utf8_lossy(self.token_text()).to_uppercase();
        let (mut leaves, mut choices) = (Vec::new(), Leaf::ALL);
        while let Some(leaf) = self.longest(choices.iter().copied(), Leaf::name) {
            choices = if leaves.last() == Some(&Leaf::Distribute) && leaf == Leaf::Parallel {
                &[Leaf::Do]
            } else {
                leaf.followers()
            };
            leaves.push(leaf);
        }
        match leaves[..] {
            [] => Err(error(self.statement_span(), format!("the OpenMP directive `{word}` is not supported"))),
            [.., Leaf::Distribute, Leaf::Parallel] => Err(self.expected("DO")),
            _ => Ok(self.slice(leaves)),
        }
    }

    fn governed_statement(&mut self, directive: &OpenMp<'a>) -> Option<Block<'a>> {
        let (span, label) = (self.statement_span(), self.statement_label());
        let (fits, what) = match directive.last() {
            Leaf::Atomic => (matches!(self.keyword, Keyword::Assignment | Keyword::If), "an assignment"),
            _ => (self.keyword == Keyword::Do, "a DO loop"),
        };
        if !fits {
            self.recovery.unopened += 1;
            self.report(*error(directive.end.span, format!("{what} must follow {}", OpenMp::title(directive.leaves))));
            return None;
        }
        let kind = self.nested(|parser| Ok(parser.statement())).ok()??;
        Some(self.one(self.labelled(span, label, kind)))
    }

    fn sections(&mut self) -> Block<'a> {
        let mut sections = Vec::new();
        loop {
            let (span, body) = (self.statement_span(), self.block(Open::Directive, None));
            if !body.is_empty() {
                let section = OpenMp { leaves: &[Leaf::Section], clauses: &[], body, end: End::at(span) };
                sections.push(Stmt { span, label: None, kind: StmtKind::OpenMp(self.alloc(section)) });
            }
            if self.keyword != Keyword::EndDirective || self.text() != b"section" {
                return self.slice(sections);
            }
            self.next_statement();
        }
    }

    fn end_directive(&mut self, directive: &mut OpenMp<'a>, is_required: bool) {
        let (start, leaves, span) = (self.at, directive.leaves, self.statement_span());
        let is_own = self.keyword == Keyword::EndDirective
            && self.longest(["end"].into_iter(), |word| word).is_some()
            && self.leaves().is_ok_and(|found| found == leaves);
        if !is_own {
            self.at = start;
            if is_required {
                self.unfinished = self.keyword == Keyword::EndOfFile;
                let mut missing = error(span, format!("expected `!$omp end {}`", OpenMp::title(leaves).to_lowercase()));
                missing.related(directive.end.span, "to close this");
                self.report(*missing);
            }
            return;
        }
        directive.end.span = span;
        let more = self.finish(|parser| parser.clauses(leaves)).unwrap_or_default();
        let name = |clauses: &'a [Clause<'a>]| OpenMp { clauses, ..*directive }.word("");
        if let Some(clause) = more.iter().find(|clause| !matches!(clause.name, "" | "nowait" | "copyprivate")) {
            self.report(*error(clause.span, "this clause cannot stand on an END directive"));
        } else if name(more) != name(directive.clauses) {
            self.report(*error(span, "a critical section must have the same name at both ends"));
        }
        directive.clauses = self.slice([directive.clauses, more].concat());
    }

    fn clauses(&mut self, leaves: &[Leaf]) -> Parsed<&'a [Clause<'a>]> {
        use Leaf::*;
        let mut clauses: Vec<Clause> = Vec::new();
        let may_have_list =
            matches!(leaves, [Critical | Flush | DeclareSimd | DeclareTarget]) && self.sees(Token::Open);
        if may_have_list || matches!(leaves, [Threadprivate | DeclareVariant]) {
            clauses.push(self.clause("", self.at.start)?);
        }
        while !self.sees(Token::End) {
            self.eat(Token::Comma);
            let (start, span) = (self.at.start, self.token_span());
            let word = String::from_utf8_lossy(self.token_text()).to_uppercase();
            let Some(name) = self.longest(leaves.iter().flat_map(|leaf| leaf.clauses()), |name| name) else {
                return Err(error(span, format!("the clause `{word}` is not supported on {}", OpenMp::title(leaves))));
            };
            let is_single =
                matches!(form_of(name).0, Form::Value | Form::OptionalValue | Form::Word(_)) && name != "if";
            if is_single && clauses.iter().any(|clause| clause.name == name) {
                return Err(error(span, format!("the clause `{word}` is given twice")));
            }
            clauses.push(self.clause(name, start)?);
        }
        Ok(self.slice(clauses))
    }

    fn clause(&mut self, name: &'static str, start: usize) -> Parsed<Clause<'a>> {
        let ((form, modifiers), span) = (form_of(name), self.span_from(start));
        let mut clause =
            Clause { name, span, modifiers: &[], operator: None, items: &[], common_blocks: &[], step: None };
        if form == Form::Bare || (form == Form::OptionalValue && !self.sees(Token::Open)) {
            return Ok(clause);
        }
        self.expect(b'(')?;
        if !matches!(form, Form::Stepped | Form::Reduction) {
            clause.modifiers = self.modifiers(name, modifiers)?;
        }
        match form {
            Form::Bare | Form::Value | Form::OptionalValue => {
                clause.items = self.expr().map(|value| self.one(value))?
            }
            Form::Word(words) => {
                clause.items = self.list(Self::expr)?;
                let most = if name.ends_with("schedule") { 2 } else { 1 };
                if clause.items.len() > most || !clause.items[0].as_name().is_some_and(|it| is_among(it.text, words)) {
                    let words = words.replace(' ', ", ").to_uppercase();
                    return Err(error(clause.items[0].span, format!("expected one of {words}")));
                }
            }
            Form::Selector => {
                if !self.eat_words("construct = {") {
                    return Err(error(self.token_span(), "only the selector CONSTRUCT is supported"));
                }
                clause.items = self.list_until(b'}', |parser| parser.name_expr())?;
            }
            Form::List if clause.modifiers == ["source"] && self.sees(Token::Close) => {}
            Form::List | Form::Stepped | Form::Reduction => {
                if form == Form::Reduction {
                    clause.operator = Some(self.reduction_operator()?);
                }
                self.clause_items(&mut clause)?;
                if form == Form::Stepped && self.eat_byte(b':') {
                    clause.step = Some(self.boxed_expr()?);
                }
            }
        }
        self.expect(b')')?;
        Ok(Clause { span: self.span_from(start), ..clause })
    }

    fn modifiers(&mut self, clause: &str, known: &str) -> Parsed<&'a [&'a str]> {
        let Some(colon) = self.find_outside_groups(self.at.start, b':') else { return Ok(&[]) };
        let (span, text) = (self.token_span(), self.intern(self.at.start, colon).replace(' ', ""));
        let words: Vec<&'a str> = self.arena.alloc_str(&text).split(',').collect();
        if let Some(word) = words.iter().find(|word| !is_among(word, known)) {
            return Err(error(span, format!("`{word}` is not supported in {}", clause.to_uppercase())));
        }
        self.move_to(colon + 1);
        Ok(self.slice(words))
    }

    fn clause_items(&mut self, clause: &mut Clause<'a>) -> Parsed<()> {
        let (mut items, mut blocks) = (Vec::new(), Vec::new());
        self.list(|parser| {
            if !parser.eat_byte(b'/') {
                return parser.expr().map(|item| items.push(item));
            }
            blocks.push(parser.name()?);
            parser.expect(b'/')
        })?;
        (clause.items, clause.common_blocks) = (self.slice(items), self.slice(blocks));
        Ok(())
    }

    /// With the colon after it.
    fn reduction_operator(&mut self) -> Parsed<GenericSpec<'a>> {
        // Every copy is ready for tasks to add to.
        _ = self.eat_words("default ,") || self.eat_words("task ,");
        let span = self.token_span();
        let kind = if self.sees(Token::Name) { GenericKind::Name(self.name()?.text) } else { self.operator()? };
        if self.sees(Token::Comma) {
            return Err(error(span, "this modifier of a reduction is not supported"));
        }
        self.expect(b':').map(|()| GenericSpec { span, kind })
    }

    fn declare_reduction(&mut self) -> Parsed<DeclareReduction<'a>> {
        self.expect(b'(')?;
        let (operator, types) = (self.reduction_operator()?, self.list(Self::reduced_type)?);
        self.expect(b':')?;
        let combiner = self.reduction_statement()?;
        self.expect(b')')?;
        self.eat(Token::Comma);
        let initializer = self.eat_words("initializer").then(|| self.parenthesized(Self::reduction_statement));
        Ok(DeclareReduction { operator, types, combiner, initializer: initializer.transpose()? })
    }

    fn reduced_type(&mut self) -> Parsed<TypeSpec<'a>> {
        if self.sees_words("type (") { self.declared_type(false) } else { self.bare_type() }
    }

    /// An assignment, or a call without its keyword.
    fn reduction_statement(&mut self) -> Parsed<Stmt<'a>> {
        let start = self.at.start;
        let is_assignment = self.find_outside_groups(start, b'=').is_some();
        let kind = self.action(if is_assignment { Keyword::Assignment } else { Keyword::Call })?;
        Ok(Stmt { span: self.span_from(start), label: None, kind })
    }
}
