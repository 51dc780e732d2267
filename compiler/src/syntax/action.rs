//! The statements that may follow a logical IF.

use super::Parsed;
use super::ast::*;
use super::cursor::{Parser, error};
use super::keyword::Keyword;
use super::lexer::Token;

impl<'a> Parser<'a, '_> {
    /// After `keyword`.
    pub fn action(&mut self, keyword: Keyword) -> Parsed<StmtKind<'a>> {
        Ok(match keyword {
            Keyword::Assignment => self.assignment()?,
            Keyword::Call => self.call()?,
            Keyword::If => self.if_statement()?,
            Keyword::Where => self.where_statement()?,
            Keyword::Forall => self.forall_statement()?,
            Keyword::Allocate => StmtKind::Allocate(self.allocation(true)?),
            Keyword::Deallocate => StmtKind::Deallocate(self.allocation(false)?),
            Keyword::Nullify => StmtKind::Nullify(self.parenthesized(|parser| parser.list(Self::designator))?),
            Keyword::Io(kind) => self.io(kind)?,
            Keyword::Print => self.short_transfer(IoKind::Write)?,
            Keyword::Image(kind) => {
                let arguments = if self.sees(Token::Open) { self.arguments()? } else { &[] };
                StmtKind::ImageControl(self.alloc(ImageControl { kind, arguments }))
            }
            Keyword::Continue => StmtKind::Continue,
            Keyword::GoTo => self.go_to()?,
            Keyword::Assign => {
                self.nonstandard(self.statement_span(), "ASSIGN", "");
                let label = self.label()?;
                self.expect_words("to")?;
                StmtKind::Assign(label, self.name().map(|name| self.alloc(name))?)
            }
            Keyword::Cycle => StmtKind::Cycle(self.optional_name().map(|name| self.alloc(name))),
            Keyword::Exit => StmtKind::Exit(self.optional_name().map(|name| self.alloc(name))),
            Keyword::Return => StmtKind::Return(self.optional_expr()?),
            Keyword::Stop | Keyword::ErrorStop => {
                let code = self.optional_expr()?;
                let quiet = if self.eat_words(", quiet =") { Some(self.boxed_expr()?) } else { None };
                StmtKind::Stop { error: keyword == Keyword::ErrorStop, code, quiet }
            }
            Keyword::Pause => {
                self.nonstandard(self.statement_span(), "PAUSE", "");
                StmtKind::Pause(self.optional_expr()?)
            }
            Keyword::Unknown => return Err(self.unknown_statement()),
            _ => return Err(error(self.statement_span(), "only a simple executable statement can follow IF (...)")),
        })
    }

    fn optional_expr(&mut self) -> Parsed<Option<&'a Expr<'a>>> {
        if self.sees(Token::End) || self.sees(Token::Comma) { Ok(None) } else { self.boxed_expr().map(Some) }
    }

    fn assignment(&mut self) -> Parsed<StmtKind<'a>> {
        let left = self.designator().map(|left| self.alloc(left))?;
        if self.eat(Token::Arrow) {
            return Ok(StmtKind::PointerAssignment { pointer: left, target: self.boxed_expr()? });
        }
        self.expect_token(Token::Assign, "=")?;
        Ok(StmtKind::Assignment { target: left, value: self.boxed_expr()? })
    }

    fn call(&mut self) -> Parsed<StmtKind<'a>> {
        let whole = self.designator()?;
        if let ExprKind::Reference(&Reference { base, parts: [parts @ .., last] }) = whole.kind
            && let PartKind::Arguments(arguments) = last.kind
        {
            let shorter = |end: &Part<'a>| Expr {
                span: base.span.to(end.span),
                kind: ExprKind::Reference(self.alloc(Reference { base, parts })),
            };
            return Ok(StmtKind::Call(self.alloc(Call { procedure: parts.last().map_or(base, shorter), arguments })));
        }
        Ok(StmtKind::Call(self.alloc(Call { procedure: whole, arguments: &[] })))
    }

    fn go_to(&mut self) -> Parsed<StmtKind<'a>> {
        let labels = |parser: &mut Self| parser.parenthesized(|parser| parser.list(Self::label));
        if self.sees(Token::Open) {
            let labels = labels(self)?;
            self.eat(Token::Comma);
            return Ok(StmtKind::ComputedGoTo(self.alloc(labels), self.boxed_expr()?));
        }
        let Some(variable) = self.optional_name() else { return self.label().map(StmtKind::GoTo) };
        self.nonstandard(variable.span, "an assigned GO TO", "");
        let labels = if self.eat(Token::Comma) || self.sees(Token::Open) { labels(self)? } else { &[] };
        Ok(StmtKind::AssignedGoTo(self.alloc(variable), self.alloc(labels)))
    }

    fn allocation(&mut self, allocates: bool) -> Parsed<&'a Allocate<'a>> {
        self.expect(b'(')?;
        let type_spec = if allocates { self.type_before_double_colon()? } else { None };
        let mut statement = Allocate { type_spec, objects: &[], stat: None, errmsg: None, source: None, mold: None };
        let mut objects = vec![self.designator()?];
        while self.eat(Token::Comma) {
            let Some(Name { text, span }) = self.argument_keyword() else {
                objects.push(self.designator()?);
                continue;
            };
            let option = match text {
                "stat" => &mut statement.stat,
                "errmsg" => &mut statement.errmsg,
                "source" if allocates => &mut statement.source,
                "mold" if allocates => &mut statement.mold,
                _ => return Err(error(span, format!("this statement has no specifier `{text}`"))),
            };
            if option.replace(self.boxed_expr()?).is_some() {
                return Err(error(span, format!("the specifier `{text}` is given twice")));
            }
        }
        self.expect(b')')?;
        Ok(self.alloc(Allocate { objects: self.slice(objects), ..statement }))
    }

    /// The rest of the statement as a block. `allowed` says which statements it may be, and `what` names them.
    fn inner_statement(&mut self, allowed: fn(Keyword) -> bool, what: &str) -> Parsed<Block<'a>> {
        let (start, first) = (self.at.start, self.at);
        let keyword = self.classify();
        if !allowed(keyword) {
            self.at = first;
            return Err(self.expected(what));
        }
        let kind = self.nested(|parser| parser.action(keyword))?;
        Ok(self.one(Stmt { span: self.span_from(start), label: None, kind }))
    }

    fn one_arm(&self, guard: Expr<'a>, body: Block<'a>) -> &'a If<'a> {
        let span = self.statement_span();
        self.alloc(If { name: None, arms: self.one(Arm { span, guard: Some(guard), body }), end: End::at(span) })
    }

    fn if_statement(&mut self) -> Parsed<StmtKind<'a>> {
        let condition = self.parenthesized(Self::expr)?;
        if self.sees_digit() {
            if !self.allows_deleted {
                self.nonstandard(self.statement_span(), "an arithmetic IF", "");
            }
            let Ok(labels) = self.list(Self::label)?.try_into() else {
                return Err(error(self.statement_span(), "an arithmetic IF needs three labels"));
            };
            return Ok(StmtKind::ArithmeticIf(self.alloc(condition), labels));
        }
        if self.sees(Token::End) {
            return Err(self.expected("THEN or a statement"));
        }
        let body = self.inner_statement(|_| true, "a statement")?;
        Ok(StmtKind::If(self.one_arm(condition, body)))
    }

    fn where_statement(&mut self) -> Parsed<StmtKind<'a>> {
        let mask = self.parenthesized(Self::expr)?;
        let body = self.inner_statement(|keyword| keyword == Keyword::Assignment, "an assignment")?;
        Ok(StmtKind::Where(self.one_arm(mask, body)))
    }

    fn forall_statement(&mut self) -> Parsed<StmtKind<'a>> {
        let head = self.concurrent_header()?;
        let body = self.inner_statement(|keyword| keyword == Keyword::Assignment, "an assignment")?;
        let end = End::at(self.statement_span());
        Ok(StmtKind::Forall(self.alloc(Construct { name: None, head, body, end })))
    }

    pub fn concurrent_header(&mut self) -> Parsed<ConcurrentHeader<'a>> {
        self.expect(b'(')?;
        let type_spec = self.type_before_double_colon()?;
        let (mut controls, mut mask) = (vec![self.loop_control(b':')?], None);
        while mask.is_none() && self.eat(Token::Comma) {
            if self.peek().token == Token::Assign {
                controls.push(self.loop_control(b':')?);
            } else {
                mask = Some(self.boxed_expr()?);
            }
        }
        self.expect(b')')?;
        Ok(ConcurrentHeader { type_spec, controls: self.slice(controls), mask })
    }
}
