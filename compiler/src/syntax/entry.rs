//! What is typed at the prompt: any mixture of program units, subprograms, statements and bare expressions.

use super::ast::*;
use super::cursor::Parser;
use super::keyword::Keyword;
use super::lexer::Token;

#[derive(Debug, Default)]
pub struct Entry<'a> {
    pub units: Vec<Unit<'a>>,
    pub subprograms: Vec<Unit<'a>>,
    /// A bare expression has become a PRINT statement.
    pub statements: Vec<Stmt<'a>>,
    /// Where those are.
    pub bare: Vec<Span>,
    /// The text ended inside a construct or unit.
    pub unfinished: bool,
    pub has_openmp: bool,
}

/// The first words of statements that could also be read as a variable or a function reference.
const STATEMENT_WORDS: &str = "allocate associate backspace block call close common contains continue critical \
    cycle deallocate do else end endfile endinspect enum equivalence exit flush forall format inquire inspect interface lock namelist \
    nullify open parameter pause print private public read return rewind save selectcase selectrank selecttype stop \
    unlock wait where write";

impl<'a> Parser<'a, '_> {
    pub fn prompt_entry(mut self) -> Entry<'a> {
        let mut entry = Entry::default();
        while self.keyword != Keyword::EndOfFile {
            let (span, label, start) = (self.statement_span(), self.statement_label(), self.at);
            self.move_to(0);
            let is_plain = self.keyword != Keyword::Assignment && self.construct_name.is_none();
            if let Some(kind) = self.bare_expression(span) {
                entry.bare.push(span);
                entry.statements.push(self.labelled(span, label, kind));
                self.next_statement();
            } else if is_plain && ["program", "module", "submodule", "block data"].iter().any(|it| self.sees_words(it))
            {
                entry.units.extend(self.program_unit());
            } else if self.sees_subprogram() {
                entry.subprograms.extend(self.subprogram());
            } else {
                self.at = start;
                entry.statements.extend(self.statement().map(|kind| self.labelled(span, label, kind)));
            }
        }
        Entry { unfinished: self.unfinished, has_openmp: self.reader.has_openmp(), ..entry }
    }

    fn bare_expression(&mut self, span: Span) -> Option<StmtKind<'a>> {
        if matches!(self.keyword, Keyword::Directive | Keyword::EndDirective)
            || self.keyword != Keyword::Assignment
                && STATEMENT_WORDS.split(' ').any(|it| it.as_bytes() == self.token_text())
        {
            return None;
        }
        let items = self.attempt(|parser| {
            let items = parser.list(Self::expr)?;
            if parser.sees(Token::End) { Ok(items) } else { Err(parser.expected("the end of the statement")) }
        })?;
        let specifier = |text, value| Argument { span, keyword: Some(self.alloc(Name { text, span })), value };
        let format =
            Expr { span, kind: ExprKind::Character(&CharacterLiteral { value: b"(*(g0, :, 1x))", kind: None }) };
        let specifiers =
            self.alloc([specifier("unit", ArgumentValue::Star), specifier("fmt", ArgumentValue::Expr(format))]);
        Some(StmtKind::Io(self.alloc(Io { kind: IoKind::Write, specifiers, items })))
    }
}
