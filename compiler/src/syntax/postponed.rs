//! Executable parts that are parsed only when they are checked.
//!
//! A syntax tree is ten times the size of its source, and all files are parsed before any is checked. But executable
//! statements, which are most of a program, mean nothing outside their own unit. So they can be saved as text and
//! parsed into memory that is soon used again. A part is postponed only if the keywords of its statements show that it
//! has nothing else, such as ENTRY or a BLOCK with a USE statement. Otherwise the saved statements are parsed at once.

use bumpalo::Bump;

use super::ast::{Block, Span};
use super::construct::Open;
use super::cursor::Parser;
use super::keyword::Keyword;
use super::lexer::Token;
use crate::diagnostic::Diagnostics;
use crate::source::{Form, Options, Reader, Saved, SourceMap};

#[derive(Debug)]
pub struct Postponed<'a> {
    /// The first is executable, and the last is the unit's CONTAINS or END.
    statements: &'a [Saved<'a>],
    open: Open,
    fixed_form: bool,
    strict: bool,
    allows_deleted: bool,
}

/// What came of a [`Postponed`] part.
pub struct Resumed<'a> {
    pub statements: Block<'a>,
    pub diagnostics: Diagnostics,
    /// As for a whole unit.
    pub has_errors: bool,
}

impl<'a> Postponed<'a> {
    /// That of the first statement.
    pub fn span(&self) -> Span {
        self.statements[0].span()
    }

    pub fn parse(&self, arena: &'a Bump) -> Resumed<'a> {
        let form = Some(if self.fixed_form { Form::Fixed } else { Form::Free });
        let options = Options { form, ..Options::default() };
        let (mut map, mut diagnostics) = (SourceMap::default(), Diagnostics::default());
        let nothing = Reader::new(&mut map, "", Vec::new(), &options, &mut diagnostics);
        let mut parser = Parser::new(arena, nothing, self.strict, None);
        (parser.allows_deleted, parser.recovery.executing) = (self.allows_deleted, true);
        parser.read_again(self.statements);
        let (statements, has_errors) = (parser.block(self.open, None), parser.errors > 0);
        Resumed { statements, diagnostics, has_errors }
    }
}

impl<'a> Parser<'a, '_> {
    /// The statements of a unit before its CONTAINS or END.
    pub fn unit_statements(&mut self, open: Open) -> (Block<'a>, Option<&'a Postponed<'a>>) {
        let executes = matches!(open, Open::Program | Open::Subroutine | Open::Function | Open::Procedure);
        let (mut may_postpone, mut postponed) = (self.postpones && executes && !self.in_template, None);
        let statements = self.block_until(open, None, |parser| {
            if may_postpone && parser.errors == 0 && parser.is_surely_executable() {
                may_postpone = false;
                postponed = parser.postpone(open);
            }
            postponed.is_some()
        });
        (statements, postponed)
    }

    fn is_surely_executable(&self) -> bool {
        use Keyword as K;
        match self.keyword {
            // It may be a statement function.
            K::Assignment => self.recovery.executing || self.peek().token != Token::Open,
            K::Allocate | K::Assign | K::Associate | K::Block | K::Call | K::ChangeTeam | K::Continue => true,
            K::Critical | K::Cycle | K::Deallocate | K::Do | K::ErrorStop | K::Exit | K::Forall | K::GoTo => true,
            K::If | K::Image(_) | K::Inspect | K::Io(_) | K::Nullify | K::Pause | K::Print | K::Return => true,
            K::SelectCase | K::SelectRank | K::SelectType | K::Stop | K::Where => true,
            _ => false,
        }
    }

    /// Whether the statement can only be a part of what is executed.
    fn declares_nothing(&self) -> bool {
        use {Keyword as K, Open as O};
        const CONSTRUCTS: [Open; 10] = [
            O::If,
            O::Do,
            O::SelectCase,
            O::Associate,
            O::Where,
            O::Forall,
            O::Block,
            O::Critical,
            O::Team,
            O::Inspect,
        ];
        match self.keyword {
            K::Assignment | K::Format | K::Else | K::ElseIf | K::ElseWhere | K::Case | K::Rank | K::When => true,
            K::End => CONSTRUCTS.into_iter().any(|open| self.closes(open)),
            K::Type => self.closes(O::SelectType),
            _ => self.is_surely_executable(),
        }
    }

    /// Goes on to the end of the executable part, or else stays where it is.
    fn postpone(&mut self, open: Open) -> Option<&'a Postponed<'a>> {
        let (consumed, previous_label) = (self.consumed, self.previous_label);
        let mut saved = Vec::with_capacity(32);
        while self.keyword != Keyword::EndOfFile {
            saved.push(self.statement.save(self.arena));
            if self.closes(open) {
                let Self { fixed_form, strict, allows_deleted, .. } = *self;
                return Some(self.alloc(Postponed {
                    statements: self.slice(saved),
                    open,
                    fixed_form,
                    strict,
                    allows_deleted,
                }));
            }
            if !self.declares_nothing() {
                break;
            }
            self.next_statement();
        }
        saved.extend(self.unread.as_slice());
        self.read_again(self.slice(saved));
        (self.consumed, self.previous_label) = (consumed, previous_label);
        None
    }

    /// Moves to the first of the statements. The reader's next one follows the last.
    fn read_again(&mut self, statements: &'a [Saved<'a>]) {
        (self.unread, self.keyword) = (statements.iter(), Keyword::Unknown);
        self.next_statement();
    }
}
