//! Blocks of statements, and the constructs that hold them.
//!
//! A block runs until a statement that some open construct or unit is waiting for. The innermost
//! construct then reports its END as missing if that statement is not its own.

use smallvec::SmallVec;

use super::Parsed;
use super::ast::*;
use super::cursor::{Parser, error};
use super::keyword::Keyword;
use super::lexer::Token;
use super::recovery::invalid_expr;

/// Something that an END statement closes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Open {
    Program,
    Module,
    Submodule,
    BlockData,
    Subroutine,
    Function,
    Procedure,
    Template,
    Requirement,
    Type,
    Enum,
    EnumerationType,
    Interface,
    If,
    Do,
    SelectCase,
    SelectRank,
    SelectType,
    /// With WHEN.
    InspectType,
    Inspect,
    Associate,
    Block,
    Critical,
    Team,
    Where,
    Forall,
    Directive,
}

impl Open {
    /// What follows END.
    pub fn word(self) -> &'static str {
        match self {
            Self::Program => "program",
            Self::Module => "module",
            Self::Submodule => "submodule",
            Self::BlockData => "block data",
            Self::Subroutine => "subroutine",
            Self::Function => "function",
            Self::Procedure => "procedure",
            Self::Template => "template",
            Self::Requirement => "requirement",
            Self::Type => "type",
            Self::Enum => "enum",
            Self::EnumerationType => "enumeration type",
            Self::Interface => "interface",
            Self::If => "if",
            Self::Do => "do",
            Self::SelectCase | Self::SelectRank | Self::SelectType => "select",
            Self::InspectType | Self::Inspect => "inspect",
            Self::Associate => "associate",
            Self::Block => "block",
            Self::Critical => "critical",
            Self::Team => "team",
            Self::Where => "where",
            Self::Forall => "forall",
            Self::Directive => "directive",
        }
    }

    fn is_unit(self) -> bool {
        self as u8 <= Self::Requirement as u8
    }
}

impl<'a> Parser<'a, '_> {
    /// The statements inside `open`, up to and with the one labelled `last` if that is given.
    pub fn block(&mut self, open: Open, last: Option<u32>) -> Block<'a> {
        self.block_until(open, last, |_| false)
    }

    /// The same, but `stops` is asked before each statement.
    pub fn block_until(
        &mut self,
        open: Open,
        last: Option<u32>,
        mut stops: impl FnMut(&mut Self) -> bool,
    ) -> Block<'a> {
        let mut statements = SmallVec::<[_; 8]>::new();
        self.open.push(open);
        while !self.ends_block() && !stops(self) {
            let (span, label) = (self.statement_span(), self.statement_label());
            if let Ok(Some(kind)) = self.nested(|parser| Ok(parser.statement())) {
                statements.push(self.labelled(span, label, kind));
            }
            if last.is_some() && self.previous_label == last {
                break;
            }
        }
        self.open.pop();
        self.arena.alloc_slice_copy(&statements)
    }

    pub fn labelled(&self, span: Span, label: Option<Label>, kind: StmtKind<'a>) -> Stmt<'a> {
        Stmt { span, label: label.map(|label| self.alloc(label)), kind }
    }

    fn ends_block(&mut self) -> bool {
        use Keyword::*;
        match self.keyword {
            EndOfFile => true,
            Type => self.open.last().is_some_and(|&open| self.closes(open)),
            End | EndDirective | Contains | Else | ElseIf | ElseWhere | Case | Rank | When => {
                (0..self.open.len()).rev().any(|index| self.closes(self.open[index]))
            }
            _ => false,
        }
    }

    /// Whether the current statement ends a block of `open`.
    pub fn closes(&self, open: Open) -> bool {
        match self.keyword {
            Keyword::End => open.is_unit() && self.sees(Token::End) || self.sees_words(open.word()),
            Keyword::Contains => open.is_unit(),
            Keyword::EndDirective => open == Open::Directive,
            Keyword::ElseIf => open == Open::If,
            Keyword::Else => matches!(open, Open::If | Open::SelectType | Open::InspectType),
            Keyword::ElseWhere => open == Open::Where,
            Keyword::Case => open == Open::SelectCase,
            Keyword::Rank => open == Open::SelectRank,
            Keyword::When => open == Open::InspectType,
            Keyword::Type => {
                let guards = ["type is (", "type in (", "class is (", "class default"];
                open == Open::SelectType && guards.iter().any(|words| self.sees_words(words))
            }
            _ => false,
        }
    }

    /// Takes the words of the END statement of `open`, which began at `start`, or reports that it is missing.
    pub fn eat_end(&mut self, open: Open, start: Span) -> bool {
        if self.keyword == Keyword::End && self.closes(open) {
            self.eat_words(open.word());
            return true;
        }
        let word = open.word().to_uppercase();
        self.unfinished = self.keyword == Keyword::EndOfFile;
        let ending = if self.unfinished { "but the file ends" } else { "before this statement" };
        let mut missing = error(self.statement_span(), format!("expected END {word} {ending}"));
        missing.related(start, "to close this");
        self.report(*missing);
        let awaited = (0..self.open.len()).any(|index| self.closes(self.open[index]));
        if self.keyword == Keyword::End && !awaited {
            self.next_statement();
        }
        false
    }

    /// The END statement of `open`. Its name is checked against `name` if that is `known`.
    pub fn end_of(&mut self, open: Open, start: Span, name: Option<Name<'a>>, known: bool) -> End {
        let (span, label) = (self.statement_span(), self.statement_label());
        let is_missing = !self.eat_end(open, start);
        if !is_missing {
            let required = open as u8 >= Open::If as u8;
            self.finish(|parser| if known { parser.repeated_name(name, required) } else { parser.skip_name() });
        } else if matches!(open, Open::If | Open::Do | Open::SelectCase | Open::Associate | Open::Block) {
            // These allow any statement, so taking in too many of them does no harm.
            self.contain_error();
        }
        End { span, label, is_missing }
    }

    fn skip_name(&mut self) -> Parsed<()> {
        self.optional_name();
        Ok(())
    }

    fn repeated_name(&mut self, name: Option<Name<'a>>, required: bool) -> Parsed<()> {
        match (self.optional_name(), name) {
            (None, Some(name)) if required => Err(self.expected(&format!("the construct's name `{}`", name.text))),
            (Some(given), None) => Err(error(given.span, format!("`{}` is not the name of what it is in", given.text))),
            (Some(given), Some(name)) if given.text != name.text => {
                let mut error = error(given.span, format!("expected the name `{}`, not `{}`", name.text, given.text));
                error.related(name.span, "named here");
                Err(error)
            }
            _ => Ok(()),
        }
    }

    /// What follows the parentheses at the cursor.
    fn after_parentheses(&self) -> &[u8] {
        self.text()[self.after_group(self.at.start)..].trim_ascii_start()
    }

    /// Parses a statement or a whole construct. `None` if it is wrong or means nothing.
    pub fn statement(&mut self) -> Option<StmtKind<'a>> {
        use Keyword as K;
        match self.keyword {
            K::If if self.after_parentheses() == b"then" => return self.if_construct(),
            K::Where if self.after_parentheses().is_empty() => return self.where_construct(),
            K::Forall if self.after_parentheses().is_empty() => {
                return self.construct(Open::Forall, Self::concurrent_header).map(StmtKind::Forall);
            }
            K::Do => return self.do_construct(),
            K::Directive | K::EndDirective => return self.openmp_directive(),
            K::SelectCase => return self.select_case(),
            K::SelectRank => return self.select_rank(),
            K::SelectType => return self.select_type(),
            K::Inspect => return self.inspect(),
            K::Associate => return self.construct(Open::Associate, Self::associations).map(StmtKind::Associate),
            K::Block => return self.construct(Open::Block, |_| Ok(())).map(StmtKind::Block),
            K::Critical => return self.construct(Open::Critical, Self::optional_arguments).map(StmtKind::Critical),
            K::ChangeTeam => return self.change_team(),
            _ => {}
        }
        if let Some(name) = self.construct_name {
            self.report(*error(name.span, format!("`{}` names a statement that starts no construct", name.text)));
        }
        let in_template = matches!(self.open.last(), Some(Open::Template | Open::Requirement));
        let may_open = matches!(self.keyword, K::Unknown | K::Template)
            || self.keyword == K::Type && (in_template || !self.fixed_form) && !self.text().contains(&b':');
        if may_open && self.sees_subprogram() {
            return self.misplaced_subprogram(in_template);
        }
        let keyword = self.keyword;
        let simple: fn(&mut Self) -> Parsed<StmtKind<'a>> = match keyword {
            K::Type if !self.sees_declared_type() && self.eat_words("type") => return self.type_definition(),
            K::Interface => return self.interface(InterfaceKind::Specific),
            K::AbstractInterface => return self.interface(InterfaceKind::Abstract),
            K::Enum | K::EnumerationType => return self.enumeration(self.keyword == K::EnumerationType),
            K::Template => return self.template_unit(Open::Template).map(StmtKind::Template),
            K::Requirement => return self.template_unit(Open::Requirement).map(StmtKind::Requirement),
            K::Deferred => return self.deferred_declaration(),
            K::Attribute => return self.finish_statement(Self::attribute_statement),
            K::Type => |parser| parser.declaration(false),
            K::Procedure => |parser| parser.procedure_declaration(false),
            K::Use => Self::use_statement,
            K::Import => |parser| parser.import().map(|it| StmtKind::Import(parser.alloc(it))),
            K::Implicit => Self::implicit,
            K::Parameter => Self::parameter,
            K::Common => Self::common,
            K::Equivalence => Self::equivalence,
            K::Namelist => Self::namelist,
            K::Generic => Self::generic_statement,
            K::Requires => Self::requires,
            K::Instantiate => Self::instantiate,
            K::Data => Self::data,
            K::Format => Self::format,
            K::Entry => Self::entry,
            K::End | K::Else | K::ElseIf | K::ElseWhere | K::Case if self.skip_unopened() => return None,
            K::End | K::Contains | K::Else | K::ElseIf | K::ElseWhere | K::Case | K::Rank | K::When => {
                |parser| Err(error(parser.statement_span(), "this statement belongs to no open construct or unit"))
            }
            _ => |parser| parser.action(parser.keyword),
        };
        self.finish_statement(|parser| simple(parser).map(Some))
    }

    /// A subprogram among statements, which in a template is an interface body.
    fn misplaced_subprogram(&mut self, in_template: bool) -> Option<StmtKind<'a>> {
        if !in_template {
            self.report(*error(self.statement_span(), "a subprogram cannot start here; CONTAINS or END is missing"));
        }
        let body = self.subprogram().filter(|_| in_template)?;
        let interface = Interface { kind: InterfaceKind::Specific, bodies: self.one(body), procedures: &[] };
        Some(StmtKind::Interface(self.alloc(interface)))
    }

    fn construct<H>(&mut self, open: Open, head: fn(&mut Self) -> Parsed<H>) -> Option<&'a Construct<'a, H>> {
        let (span, name) = (self.statement_span(), self.construct_name);
        let head = self.finish(head);
        let body = self.block(open, None);
        let end = self.end_of(open, span, name, true);
        Some(self.alloc(Construct { name, head: head?, body, end }))
    }

    /// Adds the guarded blocks up to the END statement. `guard` also says whether it must be the last.
    /// `invalid` stands for a guard that is wrong.
    fn arms<G>(
        &mut self,
        open: Open,
        name: Option<Name<'a>>,
        arms: &mut Vec<Arm<'a, G>>,
        invalid: Option<fn(Span) -> G>,
        mut guard: impl FnMut(&mut Self) -> Parsed<(G, bool)>,
    ) {
        let mut closed = false;
        while self.keyword != Keyword::End && self.closes(open) {
            let span = self.statement_span();
            if std::mem::take(&mut closed) {
                self.report(*error(span, "no other block may follow that of ELSE"));
            }
            let guard = self.finish(|parser| {
                let guard = guard(parser)?;
                parser.repeated_name(name, false).map(|()| guard)
            });
            let guard =
                guard.or_else(|| invalid.inspect(|_| self.contain_error()).map(|invalid| (invalid(span), false)));
            let body = self.block(open, None);
            if let Some((guard, is_last)) = guard {
                arms.push(Arm { span, guard, body });
                closed = is_last;
            }
        }
    }

    /// IF or WHERE. `first` parses the first condition, and `next` those of the other blocks.
    fn conditional_blocks(
        &mut self,
        open: Open,
        first: fn(&mut Self) -> Parsed<Expr<'a>>,
        next: fn(&mut Self) -> Parsed<Option<Expr<'a>>>,
    ) -> &'a If<'a> {
        let (span, name) = (self.statement_span(), self.construct_name);
        let guard = Some(self.finish_or(first, invalid_expr));
        let mut arms = vec![Arm { span, guard, body: self.block(open, None) }];
        self.arms(open, name, &mut arms, Some(|span| Some(invalid_expr(span))), |parser| {
            next(parser).map(|guard| (guard, guard.is_none()))
        });
        let end = self.end_of(open, span, name, true);
        self.alloc(If { name, arms: self.slice(arms), end })
    }

    fn if_construct(&mut self) -> Option<StmtKind<'a>> {
        let first = |parser: &mut Self| {
            let condition = parser.parenthesized(Self::expr)?;
            parser.expect_words("then").map(|()| condition)
        };
        let next = |parser: &mut Self| {
            if parser.keyword == Keyword::Else {
                return Ok(None);
            }
            let condition = parser.expr()?;
            parser.expect(b')')?;
            parser.expect_words("then").map(|()| Some(condition))
        };
        Some(StmtKind::If(self.conditional_blocks(Open::If, first, next)))
    }

    fn where_construct(&mut self) -> Option<StmtKind<'a>> {
        let next = |parser: &mut Self| parser.sees(Token::Open).then(|| parser.parenthesized(Self::expr)).transpose();
        Some(StmtKind::Where(self.conditional_blocks(Open::Where, |parser| parser.parenthesized(Self::expr), next)))
    }

    fn do_construct(&mut self) -> Option<StmtKind<'a>> {
        let (span, name) = (self.statement_span(), self.construct_name);
        let last = if self.sees_digit() { self.attempt(Self::label).map(|label| label.value) } else { None };
        let head = self.finish_or(Self::do_control, |span| DoControl::While(invalid_expr(span)));
        let body = self.block(Open::Do, last);
        let end = if last.is_some() && self.previous_label == last && !body.is_empty() {
            End::at(body[body.len() - 1].span)
        } else {
            let end = self.end_of(Open::Do, span, name, true);
            // What DO CONCURRENT forbids may be in statements that were meant to follow it.
            self.errors += usize::from(end.is_missing && matches!(head, DoControl::Concurrent(..)));
            if let Some(last) = last.filter(|&last| end.label.is_none_or(|label| label.value != last)) {
                self.report(*error(span, format!("no statement with the label {last} ends this loop")));
            }
            end
        };
        Some(StmtKind::Do(self.alloc(Construct { name, head, body, end })))
    }

    fn do_control(&mut self) -> Parsed<DoControl<'a>> {
        self.eat(Token::Comma);
        if self.sees(Token::End) {
            return Ok(DoControl::Forever);
        }
        if self.peek().token == Token::Open && self.eat_words("while") {
            return self.parenthesized(Self::expr).map(DoControl::While);
        }
        if self.peek().token != Token::Open || !self.eat_words("concurrent") {
            return self.loop_control(b',').map(DoControl::Counted);
        }
        let header = self.concurrent_header()?;
        let mut localities = Vec::new();
        while !self.sees(Token::End) {
            localities.push(self.locality()?);
        }
        Ok(DoControl::Concurrent(header, self.slice(localities)))
    }

    fn locality(&mut self) -> Parsed<Locality<'a>> {
        let kind = match () {
            _ if self.eat_name("local") => Locality::Local,
            _ if self.eat_name("local_init") => Locality::LocalInit,
            _ if self.eat_name("shared") => Locality::Shared,
            _ if self.eat_words("default ( none )") => return Ok(Locality::DefaultNone),
            _ if self.eat_words("reduce (") => {
                let span = self.token_span();
                let kind = if self.sees(Token::Name) { GenericKind::Name(self.name()?.text) } else { self.operator()? };
                self.expect(b':')?;
                return Ok(Locality::Reduce(GenericSpec { span, kind }, self.list_until(b')', Self::name)?));
            }
            _ => return Err(self.expected("LOCAL, LOCAL_INIT, SHARED, REDUCE or DEFAULT (NONE)")),
        };
        self.parenthesized(Self::names).map(kind)
    }

    /// The blocks of a SELECT that began at `span`, and its END.
    fn selection<G: Copy>(
        &mut self,
        open: Open,
        (span, name): (Span, Option<Name<'a>>),
        guard: impl FnMut(&mut Self) -> Parsed<(G, bool)>,
    ) -> (&'a [Arm<'a, G>], End) {
        let is_format = |statement: &&Stmt<'a>| matches!(statement.kind, StmtKind::Format(_) | StmtKind::Invalid(_));
        if let Some(early) = self.block(open, None).iter().find(|statement| !is_format(statement)) {
            self.report(*error(early.span, "no statement may come before the first block of this construct"));
        }
        let mut arms = Vec::new();
        self.arms(open, name, &mut arms, None, guard);
        (self.slice(arms), self.end_of(open, span, name, true))
    }

    fn select_case(&mut self) -> Option<StmtKind<'a>> {
        let (span, name) = (self.statement_span(), self.construct_name);
        let selector = self.finish_or(|parser| parser.parenthesized(Self::expr), invalid_expr);
        let (arms, end) = self.selection(Open::SelectCase, (span, name), |parser| {
            if parser.eat_words("default") {
                return Ok((&[][..], false));
            }
            Ok((parser.parenthesized(|parser| parser.list(Self::case_value))?, false))
        });
        Some(StmtKind::SelectCase(self.alloc(SelectCase { name, selector, arms, end })))
    }

    fn case_value(&mut self) -> Parsed<CaseValue<'a>> {
        match self.argument()? {
            Argument { keyword: None, value: ArgumentValue::Expr(value), .. } => Ok(CaseValue::One(value)),
            Argument { keyword: None, value: ArgumentValue::Range(&Range { lower, upper, stride: None }), .. }
                if lower.or(upper).is_some() =>
            {
                Ok(CaseValue::Range(lower, upper))
            }
            other => Err(error(other.span, "expected a value or a range of values")),
        }
    }

    fn association(&mut self) -> Parsed<Association<'a>> {
        let name = if self.peek().token == Token::Arrow { Some(self.name()?) } else { None };
        self.eat(Token::Arrow);
        Ok(Association { name, selector: self.expr()? })
    }

    fn associations(&mut self) -> Parsed<&'a [Association<'a>]> {
        self.parenthesized(|parser| {
            parser.list(|parser| match parser.association()? {
                Association { name: None, .. } => Err(parser.expected("`=>`")),
                named => Ok(named),
            })
        })
    }

    fn select_rank(&mut self) -> Option<StmtKind<'a>> {
        let (span, name) = (self.statement_span(), self.construct_name);
        let selector = self.finish(|parser| parser.parenthesized(Self::association));
        let (arms, end) = self.selection(Open::SelectRank, (span, name), |parser| {
            let guard = match () {
                _ if parser.eat_words("default") => RankGuard::Default,
                _ if parser.eat_words("( * )") => RankGuard::AssumedSize,
                _ => RankGuard::Rank(parser.parenthesized(Self::expr)?),
            };
            Ok((guard, false))
        });
        Some(StmtKind::SelectRank(self.alloc(SelectRank { name, selector: selector?, arms, end })))
    }

    fn select_type(&mut self) -> Option<StmtKind<'a>> {
        let start = (self.statement_span(), self.construct_name);
        let selector = self.finish(|parser| parser.parenthesized(Self::association));
        self.type_guards(Open::SelectType, start, selector)
    }

    fn type_guards(
        &mut self,
        open: Open,
        start: (Span, Option<Name<'a>>),
        selector: Option<Association<'a>>,
    ) -> Option<StmtKind<'a>> {
        let mut paper_form = open == Open::InspectType;
        let (arms, end) = self.selection(open, start, |parser| {
            let is_else = parser.keyword == Keyword::Else;
            if is_else || parser.sees_words("type in") {
                let (what, standard) =
                    if is_else { ("ELSE as a guard", "CLASS DEFAULT") } else { ("TYPE IN", "CLASS IS") };
                if open == Open::SelectType {
                    parser.nonstandard(parser.statement_span(), what, standard);
                }
                paper_form = true;
            }
            let guard = match () {
                _ if is_else || parser.eat_words("class default") => return Ok((TypeGuard::Default, is_else)),
                _ if parser.eat_words("type is") => TypeGuard::TypeIs,
                _ if parser.eat_words("type in") || parser.eat_words("class is") => TypeGuard::ClassIs,
                _ => return Err(parser.expected("TYPE IS or TYPE IN")),
            };
            Ok((guard(parser.parenthesized(Self::bare_type)?), false))
        });
        Some(StmtKind::SelectType(self.alloc(SelectType { name: start.1, selector: selector?, arms, paper_form, end })))
    }

    fn inspect(&mut self) -> Option<StmtKind<'a>> {
        let (span, name) = (self.statement_span(), self.construct_name);
        let selector = self.finish(|parser| parser.parenthesized(Self::association));
        if self.closes(Open::InspectType) && self.keyword != Keyword::End {
            self.nonstandard(span, "INSPECT", "SELECT TYPE");
            return self.type_guards(Open::InspectType, (span, name), selector);
        }
        self.nonstandard(span, "INSPECT", "ASSOCIATE");
        let body = self.block(Open::Inspect, None);
        let end = self.end_of(Open::Inspect, span, name, true);
        Some(StmtKind::Inspect(self.alloc(Construct { name, head: selector?, body, end })))
    }

    fn optional_arguments(&mut self) -> Parsed<&'a [Argument<'a>]> {
        if self.sees(Token::Open) { self.arguments() } else { Ok(&[]) }
    }

    fn change_team(&mut self) -> Option<StmtKind<'a>> {
        let (span, name) = (self.statement_span(), self.construct_name);
        let head = self.finish(|parser| parser.parenthesized(Self::team_head));
        let body = self.block(Open::Team, None);
        let end = End { label: self.statement_label(), ..End::at(self.statement_span()) };
        if !self.eat_end(Open::Team, span) {
            return None;
        }
        let end_options = self.finish(|parser| {
            let options = parser.optional_arguments()?;
            parser.repeated_name(name, true).map(|()| options)
        })?;
        Some(StmtKind::ChangeTeam(self.alloc(Construct { name, head: ChangeTeam { end_options, ..head? }, body, end })))
    }

    fn team_head(&mut self) -> Parsed<ChangeTeam<'a>> {
        let team = self.expr()?;
        let (mut coarrays, mut options) = (Vec::new(), Vec::new());
        while self.eat(Token::Comma) {
            if self.peek().token == Token::Assign {
                options.push(self.argument()?);
            } else {
                let coarray = self.designator()?;
                self.expect_token(Token::Arrow, "=>")?;
                coarrays.push((coarray, self.expr()?));
            }
        }
        Ok(ChangeTeam { team, coarrays: self.slice(coarrays), options: self.slice(options), end_options: &[] })
    }
}
