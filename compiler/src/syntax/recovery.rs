//! Going on after a syntax error, so that one mistake gives one error and hides no other.
//!
//! Most wrong statements become [`StmtKind::Invalid`], which keeps the label and lists the names that the statement
//! may have declared. The checker is silent about those names and checks the rest. Only an error whose effect cannot be
//! told, such as one in a USE statement or a unit without its END, marks the whole unit as damaged.

use super::Parsed;
use super::ast::{Expr, ExprKind, Name, Span, StmtKind};
use super::cursor::Parser;
use super::keyword::{self, Keyword};
use super::lexer::Token;
use crate::diagnostic::closest;

#[derive(Default)]
pub struct Recovery {
    /// The current unit has had an executable statement.
    pub executing: bool,
    /// How many wrong statements may have been meant to open a construct, whose END then closes nothing.
    pub unopened: usize,
}

pub fn invalid_expr<'a>(span: Span) -> Expr<'a> {
    Expr { span, kind: ExprKind::Invalid }
}

impl<'a> Parser<'a, '_> {
    /// Parses a statement that is no construct and goes on to the next.
    pub fn finish_statement(
        &mut self,
        parse: impl FnOnce(&mut Self) -> Parsed<Option<StmtKind<'a>>>,
    ) -> Option<StmtKind<'a>> {
        let keyword = self.keyword;
        let kind = match parse(self).and_then(|kind| self.expect_end().map(|()| kind)) {
            Ok(kind) => kind,
            Err(error) => {
                self.report(*error);
                let may_open = matches!(keyword, Keyword::If | Keyword::Where | Keyword::Forall | Keyword::Unknown);
                self.recovery.unopened += usize::from(may_open);
                self.lost_names(keyword).inspect(|_| self.contain_error()).map(StmtKind::Invalid)
            }
        };
        // The first assignments may be statement functions.
        self.recovery.executing |= keyword != Keyword::Assignment && kind.is_some_and(|kind| kind.is_executable());
        self.next_statement();
        kind
    }

    /// Parses the first statement of a block. If it is wrong, `invalid` stands for it, so that the block is kept.
    pub fn finish_or<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>, invalid: fn(Span) -> T) -> T {
        let span = self.statement_span();
        self.recovery.executing = true;
        self.finish(parse).unwrap_or_else(|| {
            self.contain_error();
            invalid(span)
        })
    }

    /// Skips an END or ELSE that may belong to a wrong statement, which has been reported.
    pub fn skip_unopened(&mut self) -> bool {
        if self.recovery.unopened == 0 {
            return false;
        }
        self.recovery.unopened -= usize::from(self.keyword == Keyword::End);
        self.next_statement();
        true
    }

    /// What the current statement, which is wrong, may have declared. `None` if there is no telling.
    fn lost_names(&mut self, keyword: Keyword) -> Option<&'a [Name<'a>]> {
        use Keyword as K;
        self.move_to(self.body_start);
        match keyword {
            K::Assignment if !self.recovery.executing && self.peek().token == Token::Open => {
                self.name().ok().map(|name| self.one(name))
            }
            K::Unknown if self.recovery.executing => Some(&[]),
            K::Type | K::Procedure | K::Parameter | K::Common | K::Equivalence | K::Namelist if !self.fixed_form => {
                Some(self.names_after_attributes())
            }
            K::Attribute if !self.fixed_form && !self.sees_words("public") && !self.sees_words("private") => {
                Some(self.names_after_attributes())
            }
            K::Unknown if !self.fixed_form && self.sees(Token::Name) => self.names_of_misspelt(),
            K::Attribute => None,
            K::Unknown | K::Type | K::Procedure | K::Parameter | K::Common | K::Equivalence | K::Namelist => None,
            K::Use | K::Import | K::Implicit | K::Generic | K::Requires | K::Instantiate | K::Entry => None,
            K::End | K::Contains | K::Else | K::ElseIf | K::ElseWhere | K::Case | K::Rank | K::When => None,
            _ => Some(&[]),
        }
    }

    /// The same for a statement among the declarations that starts with no keyword.
    fn names_of_misspelt(&mut self) -> Option<&'a [Name<'a>]> {
        use Keyword as K;
        let word = String::from_utf8_lossy(self.token_text()).into_owned();
        let keywords = (b'a'..=b'z').flat_map(keyword::starting_with);
        let first_word = |words: &'static str| words.split(' ').next().unwrap_or(words);
        let meant = closest(&word, keywords.clone().map(|entry| first_word(entry.0)))?;
        match keywords.clone().find(|entry| first_word(entry.0) == meant)?.1 {
            // The components of a type whose first statement is lost would pass for variables.
            _ if meant == "type" && self.peek().token != Token::Open => None,
            _ if meant == "public" || meant == "private" => None,
            K::Type | K::Attribute | K::Procedure | K::Parameter | K::Common | K::Equivalence | K::Namelist => {
                Some(self.names_after_attributes())
            }
            K::Call | K::Print | K::Io(_) | K::Allocate | K::Data => Some(&[]),
            _ => None,
        }
    }

    fn names_after_attributes(&mut self) -> &'a [Name<'a>] {
        let mut names = Vec::new();
        self.advance();
        while !self.sees(Token::End) {
            match self.at.token {
                Token::DoubleColon => names.clear(),
                Token::Name => {
                    names.push(Name { text: self.intern(self.at.start, self.at.end), span: self.token_span() })
                }
                _ => {}
            }
            self.advance();
        }
        self.slice(names)
    }
}
