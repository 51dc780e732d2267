//! Comments that are addressed to a compiler.

use super::ast::{Directive, Span};
use super::cursor::Parser;

impl<'a> Parser<'a, '_> {
    /// Takes those that follow `start` and come before the current statement.
    pub fn directives_since(&mut self, start: Span) -> &'a [Directive<'a>] {
        for (span, line) in self.reader.take_directives() {
            self.add_directive(span, &String::from_utf8_lossy(&line));
        }
        // In fixed form the reader is a line ahead.
        let here = self.statement_span();
        let ahead = self.directives.iter().rev().take_while(|it| self.fixed_form && it.span > here).count();
        let end = self.directives.len() - ahead;
        let first = self.directives[..end].iter().rposition(|it| it.span < start).map_or(0, |earlier| earlier + 1);
        let own = self.directives.drain(first..end).collect();
        self.slice(own)
    }

    /// `line` starts after the comment mark.
    fn add_directive(&mut self, span: Span, line: &str) {
        let length = line.bytes().take_while(|byte| byte.is_ascii_alphabetic() || *byte == b'$').count();
        let (sentinel, rest) = (line[..length].to_ascii_lowercase(), &line[length..]);
        let marked =
            self.fixed_form && length == 4 && rest.starts_with(|mark: char| mark.is_ascii_graphic() && mark != '0');
        let text = rest[usize::from(marked)..].split('!').next().unwrap_or_default().trim();
        match self.directives.last_mut() {
            Some(last) if last.sentinel == sentinel && (marked || last.text.ends_with('&')) => {
                let joined = [last.text.trim_end_matches(['&', ' ']), text.trim_start_matches(['&', ' '])].join(" ");
                *last = Directive { span: last.span.to(span), text: self.arena.alloc_str(&joined), ..*last };
            }
            _ => {
                let (sentinel, text) = (self.arena.alloc_str(&sentinel), self.arena.alloc_str(text));
                self.directives.push(Directive { span, sentinel, text });
            }
        }
    }
}
