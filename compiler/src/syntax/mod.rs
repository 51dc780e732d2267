//! Statements to a syntax tree.
//!
//! Fortran reserves no words and fixed form has no blanks, so the parser drives the lexer: it asks for
//! one token at a time, and may take a keyword or a label from the front of one.

mod action;
pub mod ast;
mod construct;
mod cursor;
mod declaration;
mod definition;
mod directive;
mod entry;
mod expression;
mod habits;
mod io;
mod keyword;
mod lexer;
mod openmp;
mod postponed;
mod recovery;
mod specification;
mod template;
mod unit;
mod words;

use bumpalo::Bump;

use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::source::{Form, Options, Reader, SourceMap};
pub(crate) use cursor::MAX_ERRORS;
use cursor::Parser;
pub use entry::Entry;
pub use habits::explain_cut_statements;

/// A statement that is wrong is reported and left out, and parsing goes on with the next.
type Parsed<T> = Result<T, Box<Diagnostic>>;

/// Parses the file `name`, whose contents are `bytes`, and adds it and the files it includes to `map`.
pub fn parse_file<'a>(
    arena: &'a Bump,
    map: &mut SourceMap,
    name: &str,
    bytes: Vec<u8>,
    options: &Options,
    diagnostics: &mut Diagnostics,
) -> ast::File<'a> {
    let first = diagnostics.as_slice().len();
    let reader = Reader::new(map, name, bytes, options, diagnostics);
    let free_text = reader.text().filter(|_| reader.form() == Form::Free);
    let mut parser = Parser::new(arena, reader, options.strict, free_text);
    parser.allows_deleted = options.allows_deleted;
    parser.lists_names = options.lists_names;
    parser.postpones = options.postpones && !options.lists_names;
    let file = parser.file();
    explain_cut_statements(map, diagnostics, first);
    file
}

/// The same for text from the prompt.
pub fn parse_entry<'a>(
    arena: &'a Bump,
    map: &mut SourceMap,
    name: &str,
    bytes: Vec<u8>,
    options: &Options,
    diagnostics: &mut Diagnostics,
) -> Entry<'a> {
    Parser::new(arena, Reader::new(map, name, bytes, options, diagnostics), options.strict, None).prompt_entry()
}

/// Whether a file that does not parse as free form has the comments or continuation marks of fixed form.
fn looks_like_fixed_form(text: &[u8]) -> bool {
    let mut marks = 0;
    for line in text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii_end) {
        match line {
            [b'c' | b'C'] | [b'c' | b'C', b' ' | b'-' | b'*' | b'=', ..] | [b'*', ..] => marks += 1,
            [b' ', b' ', b' ', b' ', b' ', b'&' | b'$' | b'*' | b'+' | b'.' | b'1'..=b'9', ..] => marks += 1,
            [b'c' | b'C' | b'#', ..] => {}
            _ if line.iter().take(5).take_while(|byte| !b"!\t".contains(byte)).any(u8::is_ascii_alphabetic) => {
                return false;
            }
            _ => {}
        }
    }
    marks > 0
}
