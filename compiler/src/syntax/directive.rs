//! Comments that are addressed to a compiler.

use bumpalo::Bump;

use super::ast::{Directive, Span};

/// Those that have been read and belong to no unit yet.
pub struct Directives<'a> {
    arena: &'a Bump,
    fixed_form: bool,
    pending: Vec<Directive<'a>>,
}

impl<'a> Directives<'a> {
    pub fn new(arena: &'a Bump, fixed_form: bool) -> Self {
        Self { arena, fixed_form, pending: Vec::new() }
    }

    /// Takes those that follow `start` and come before the current statement, which is `here`.
    pub fn take_between(&mut self, start: Span, here: Span) -> Vec<Directive<'a>> {
        // In fixed form the reader is a line ahead.
        let ahead = self.pending.iter().rev().take_while(|it| self.fixed_form && it.span > here).count();
        let end = self.pending.len() - ahead;
        let first = self.pending[..end].iter().rposition(|it| it.span < start).map_or(0, |earlier| earlier + 1);
        self.pending.drain(first..end).collect()
    }

    /// `line` starts after the comment mark.
    pub fn add(&mut self, span: Span, line: &str) {
        let length = line.bytes().take_while(|byte| byte.is_ascii_alphabetic() || *byte == b'$').count();
        let (sentinel, rest) = (line[..length].to_ascii_lowercase(), &line[length..]);
        let marked =
            self.fixed_form && length == 4 && rest.starts_with(|mark: char| mark.is_ascii_graphic() && mark != '0');
        let text = rest[usize::from(marked)..].split('!').next().unwrap_or_default().trim();
        match self.pending.last_mut() {
            Some(last) if last.sentinel == sentinel && (marked || last.text.ends_with('&')) => {
                let joined = [last.text.trim_end_matches(['&', ' ']), text.trim_start_matches(['&', ' '])].join(" ");
                *last = Directive { span: last.span.to(span), text: self.arena.alloc_str(&joined), ..*last };
            }
            _ => {
                let (sentinel, text) = (self.arena.alloc_str(&sentinel), self.arena.alloc_str(text));
                self.pending.push(Directive { span, sentinel, text });
            }
        }
    }
}
