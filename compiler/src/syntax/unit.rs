//! Program units and subprograms.

use super::Parsed;
use super::ast::*;
use super::construct::Open;
use super::cursor::{Parser, error};
use super::keyword::Keyword;
use super::lexer::Token;

type Head<'a> = (UnitKind<'a>, Option<Name<'a>>);

/// What stands before SUBROUTINE or FUNCTION, and which of the two that is.
struct Opening<'a> {
    header: ProcedureHeader<'a>,
    is_template: bool,
    open: Open,
}

impl<'a> Parser<'a, '_> {
    pub fn file(mut self) -> File<'a> {
        let mut units = Vec::new();
        while self.keyword != Keyword::EndOfFile {
            units.extend(self.program_unit());
        }
        let mentioned = if self.lists_names { &*self.arena.alloc_slice_fill_iter(self.words.all()) } else { &[] };
        File { units: self.slice(units), is_library: false, has_openmp: self.reader.has_openmp(), mentioned }
    }

    pub fn program_unit(&mut self) -> Option<Unit<'a>> {
        let (span, errors, start) = (self.statement_span(), self.errors, self.at);
        self.move_to(0);
        let is_assignment = self.keyword == Keyword::Assignment || self.construct_name.is_some();
        let kinds = [Open::Program, Open::Module, Open::Submodule, Open::BlockData];
        let Some(open) = kinds.into_iter().find(|open| !is_assignment && self.eat_words(open.word())) else {
            if self.sees_subprogram() {
                return self.subprogram();
            }
            self.at = start;
            if self.keyword == Keyword::End && !self.closes(Open::Program) {
                if !self.skip_unopened() {
                    self.reject("this END statement closes nothing");
                }
                return None;
            }
            return self.unit_body(Open::Program, span, Some((UnitKind::Program, None)), errors);
        };
        let head = self.finish(|parser| {
            let kind = match open {
                Open::Program => UnitKind::Program,
                Open::Module => UnitKind::Module,
                Open::BlockData => return Ok((UnitKind::BlockData, parser.optional_name())),
                _ => parser.parenthesized(|parser| {
                    let ancestor = parser.name()?;
                    let parent = if parser.eat(Token::Colon) { Some(parser.name()?) } else { None };
                    Ok(UnitKind::Submodule { ancestor, parent })
                })?,
            };
            Ok((kind, Some(parser.name()?)))
        });
        self.unit_body(open, span, head, errors)
    }

    /// Everything after a unit's first statement, which is `head` if it parsed. `errors` counts those before it.
    pub fn unit_body(&mut self, open: Open, span: Span, head: Option<Head<'a>>, errors: usize) -> Option<Unit<'a>> {
        let start = self.consumed;
        let outer = std::mem::take(&mut self.recovery.executing);
        // A bare END that was meant for a wrong loop has cut the last unit in two.
        let is_stray = self.recovery.unopened > 0 && head.is_some_and(|head| head.1.is_none());
        let (body, postponed) = self.unit_statements(open);
        self.recovery.executing = outer;
        for (place, line) in self.reader.take_directives() {
            self.directives.add(place, &String::from_utf8_lossy(&line));
        }
        let directives = self.directives.take_between(span, self.statement_span());
        let directives = self.slice(directives);
        let mut contains = Vec::new();
        if self.keyword == Keyword::Contains && self.closes(open) {
            self.finish(|_| Ok(()));
            self.open.push(open);
            while !matches!(self.keyword, Keyword::End | Keyword::EndOfFile) {
                self.move_to(0);
                if self.sees_words("module procedure") || self.sees_subprogram() {
                    contains.extend(self.subprogram());
                } else {
                    self.reject(format!("expected a subprogram or END {}", open.word().to_uppercase()));
                }
            }
            self.open.pop();
        }
        let end = self.end_of(open, span, head.and_then(|head| head.1), head.is_some());
        let (kind, name) = head?;
        let size = self.consumed - start;
        Some(Unit {
            size,
            directives,
            span,
            kind,
            name,
            body,
            postponed,
            contains: self.slice(contains),
            end,
            has_errors: is_stray || self.errors > errors,
        })
    }

    fn opening(&mut self) -> Parsed<Opening<'a>> {
        let (mut header, mut is_template) = (ProcedureHeader::default(), false);
        loop {
            if let Some(open) = [Open::Subroutine, Open::Function].into_iter().find(|open| self.eat_words(open.word()))
            {
                return Ok(Opening { header, is_template, open });
            }
            let Prefixes { elemental, impure, module, non_recursive, pure, recursive, simple } = &mut header.prefixes;
            let prefixes = [
                ("pure", pure),
                ("elemental", elemental),
                ("recursive", recursive),
                ("module", module),
                ("impure", impure),
                ("non_recursive", non_recursive),
                ("simple", simple),
                ("template", &mut is_template),
            ];
            match prefixes.into_iter().find(|(word, seen)| !**seen && self.eat_words(word)) {
                Some((_, seen)) => *seen = true,
                None if header.result_type.is_none() && self.sees_declared_type() => {
                    header.result_type = Some(self.declared_type(false)?);
                }
                None => return Err(self.expected("SUBROUTINE or FUNCTION")),
            }
        }
    }

    /// Whether the current statement is a SUBROUTINE or FUNCTION statement.
    pub fn sees_subprogram(&mut self) -> bool {
        if self.keyword == Keyword::Assignment {
            return false;
        }
        let start = self.at;
        self.move_to(0);
        let found = self.opening().is_ok_and(|opening| {
            // `REAL FUNCTION` may declare a variable, and so may `REAL FUNCTION A(10)` in fixed form.
            let may_declare = self.keyword == Keyword::Type && opening.open == Open::Function;
            !may_declare || self.sees(Token::Name) && (!self.fixed_form || self.heading(opening).is_ok())
        });
        self.at = start;
        found
    }

    pub fn subprogram(&mut self) -> Option<Unit<'a>> {
        let (span, errors, outer) = (self.statement_span(), self.errors, self.in_template);
        let mut open = Open::Procedure;
        self.move_to(0);
        let head = self.finish(|parser| {
            if parser.eat_words("module procedure") {
                return Ok((UnitKind::ModuleProcedure, Some(parser.name()?)));
            }
            let opening = parser.opening()?;
            open = opening.open;
            let (name, header) = parser.heading(opening)?;
            if header.deferred.is_some() {
                parser.nonstandard(name.span, &format!("templated procedure `{}`", name.text), "");
                parser.in_template = true;
            }
            let kind = if open == Open::Function { UnitKind::Function } else { UnitKind::Subroutine };
            Ok((kind(header), Some(name)))
        });
        let unit = self.nested(|parser| Ok(parser.unit_body(open, span, head, errors)));
        self.in_template = outer;
        unit.ok()?
    }

    /// After ENTRY.
    pub fn entry(&mut self) -> Parsed<StmtKind<'a>> {
        let opening = Opening { header: ProcedureHeader::default(), is_template: false, open: Open::Procedure };
        let (name, header) = self.heading(opening)?;
        Ok(StmtKind::Entry(self.alloc(name), header))
    }

    /// The name of a procedure and all that follows it.
    fn heading(&mut self, opening: Opening<'a>) -> Parsed<(Name<'a>, &'a ProcedureHeader<'a>)> {
        let Opening { mut header, is_template, open } = opening;
        let name = self.name()?;
        if let Some(length) = self.star_length()? {
            let bytes = match length {
                Length::Expr(Expr { kind: ExprKind::Integer(literal), .. }) => literal.digits.parse().ok(),
                _ => None,
            };
            use TypeSpecKind::*;
            match (header.result_type.as_mut().map(|spec| &mut spec.kind), bytes) {
                (Some(Character { length: own, .. }), _) => *own = Some(length),
                (Some(Integer(kind) | Real(kind) | Complex(kind) | Logical(kind)), Some(bytes)) => {
                    *kind = Kind::Bytes(bytes);
                }
                _ => return Err(error(name.span, format!("`{}` cannot have a length here", name.text))),
            }
        }
        if is_template || self.sees(Token::OpenBrace) {
            header.deferred = Some(self.deferred_arguments()?);
        }
        if open == Open::Function || self.sees(Token::Open) {
            self.expect(b'(')?;
            header.dummies = self.list_until(b')', |parser| {
                let span = parser.token_span();
                if parser.eat(Token::Star) { Ok(Dummy::Star(span)) } else { parser.name().map(Dummy::Name) }
            })?;
        }
        header.bind = self.bind()?;
        if open != Open::Subroutine && self.eat_words("result") {
            header.result = Some(self.parenthesized(Self::name)?);
        }
        if header.bind.is_none() {
            header.bind = self.bind()?;
        }
        if open == Open::Subroutine && header.result_type.is_some() {
            return Err(error(name.span, format!("subroutine `{}` cannot have a type", name.text)));
        }
        self.expect_end()?;
        Ok((name, self.alloc(header)))
    }
}
