//! Input/output statements.

use super::Parsed;
use super::ast::*;
use super::cursor::{Parser, error};
use super::lexer::Token;

impl<'a> Parser<'a, '_> {
    /// After FORMAT.
    pub fn format(&mut self) -> Parsed<StmtKind<'a>> {
        let start = self.at.start;
        if !self.sees(Token::Open) {
            return Err(self.expected("`(`"));
        }
        if self.statement_label().is_none() {
            return Err(error(self.statement_span(), "a FORMAT statement needs a label"));
        }
        self.move_to(self.after_group(start));
        let text = self.text()[start..self.at.start].trim_ascii_end();
        if !text.ends_with(b")") {
            return Err(self.expected("`)`"));
        }
        Ok(StmtKind::Format(self.arena.alloc_slice_copy(text)))
    }

    /// After the statement's keyword.
    pub fn io(&mut self, kind: IoKind) -> Parsed<StmtKind<'a>> {
        let after = if self.sees(Token::Open) { Some(self.cursor_at(self.after_group(self.at.start))) } else { None };
        let has_list = match kind {
            IoKind::Read => after.is_some_and(|after| after.token != Token::Concatenate),
            IoKind::Write | IoKind::Open | IoKind::Close | IoKind::Inquire | IoKind::Wait => true,
            _ => after.is_some_and(|after| after.token == Token::End),
        };
        if !has_list && kind == IoKind::Read {
            return self.short_transfer(kind);
        }
        let specifiers = if has_list {
            self.parenthesized(Self::specifiers)?
        } else {
            let unit = self.specifier_value("unit")?;
            self.one(unit)
        };
        let mut items = &[][..];
        if matches!(kind, IoKind::Read | IoKind::Write | IoKind::Inquire) && !self.sees(Token::End) {
            if self.sees(Token::Comma) {
                self.nonstandard(self.token_span(), "a comma before the list of items", "");
                self.advance();
            }
            items = self.io_items()?;
        }
        Ok(StmtKind::Io(self.alloc(Io { kind, specifiers, items })))
    }

    /// PRINT, or READ without a unit.
    pub fn short_transfer(&mut self, kind: IoKind) -> Parsed<StmtKind<'a>> {
        let format = self.specifier_value("fmt")?;
        let span = format.span;
        let unit =
            Argument { span, keyword: Some(self.alloc(Name { text: "unit", span })), value: ArgumentValue::Star };
        let items = if self.eat(Token::Comma) { self.io_items()? } else { &[] };
        Ok(StmtKind::Io(self.alloc(Io { kind, specifiers: self.alloc([unit, format]), items })))
    }

    fn io_items(&mut self) -> Parsed<&'a [Expr<'a>]> {
        self.list(|parser| {
            parser.operators = 0;
            parser.list_item()
        })
    }

    fn specifiers(&mut self) -> Parsed<&'a [Argument<'a>]> {
        let mut seen = Vec::new();
        self.list(|parser| {
            let span = parser.token_span();
            let keyword = match (parser.argument_keyword(), &seen[..]) {
                (Some(keyword), _) => keyword,
                (None, []) => Name { text: "unit", span },
                (None, ["unit"]) => Name { text: "fmt", span },
                (None, _) => return Err(parser.expected("a specifier with its keyword")),
            };
            if seen.contains(&keyword.text) {
                return Err(error(span, format!("the specifier `{}` is given twice", keyword.text)));
            }
            if seen.len() > 100 {
                return Err(error(span, "this statement has too many specifiers"));
            }
            seen.push(keyword.text);
            let specifier = parser.specifier_value(keyword.text)?;
            Ok(Argument { span: span.to(specifier.span), keyword: Some(parser.alloc(keyword)), ..specifier })
        })
    }

    fn specifier_value(&mut self, keyword: &'a str) -> Parsed<Argument<'a>> {
        let start = self.at.start;
        let value = match keyword {
            "unit" | "fmt" if self.eat(Token::Star) => ArgumentValue::Star,
            "err" | "end" | "eor" => ArgumentValue::Label(self.label()?),
            "fmt" if self.sees_digit() && !self.text()[self.at.end..].starts_with(b"_") => {
                ArgumentValue::Label(self.label()?)
            }
            _ => ArgumentValue::Expr(self.expr()?),
        };
        let span = self.span_from(start);
        Ok(Argument { span, keyword: Some(self.alloc(Name { text: keyword, span })), value })
    }
}
