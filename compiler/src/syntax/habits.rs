//! Hints for those who write the notation of another language.

use crate::diagnostic::Diagnostics;
use crate::source::SourceMap;

const IN_FULL: &str = "write the assignment in full, as in `i = i + 1`";

/// What Fortran has in place of the notation that `text` starts with, which follows `before` in its statement.
pub fn foreign_notation(before: &[u8], text: &[u8]) -> Option<&'static str> {
    let word = &text[..text.iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count()];
    let before = before.trim_ascii_end();
    Some(match (word, text) {
        (b"and", _) | (_, [b'&', b'&', ..]) => "write `.and.`",
        (b"or", _) | (_, [b'|', b'|', ..]) => "write `.or.`",
        _ if before.ends_with(b"(not") || before.ends_with(b" not") => "write `.not.`",
        (_, [b'~', b'=', ..]) => "inequality is written `/=`",
        (_, [b'>', ..]) if before.ends_with(b"<") => "inequality is written `/=`",
        (_, [b'^', ..]) => "a power is written `**`",
        (_, [b'{', ..]) if text.len() == 1 => "a block runs from THEN or DO to its END statement, with no braces",
        (_, [b'{', ..]) => "an array is written `[...]`",
        _ if is_update(text) && !text.starts_with(b"/=") => IN_FULL,
        (_, [b'=', next, ..]) if !b"=>".contains(next) => "a comparison is written `==`",
        (_, [b'0'..=b'9' | b'(', ..]) if before.ends_with(b"%") => "a remainder is written `mod(a, b)`",
        (_, [b'.', next, ..]) if next.is_ascii_alphabetic() && !text[1..].contains(&b'.') => {
            "a component is selected with `%`"
        }
        _ => return None,
    })
}

fn is_update(text: &[u8]) -> bool {
    matches!(text, [b'+' | b'-' | b'*' | b'/', b'=', ..] | [b'*', b'*', b'=', ..] | [b'+', b'+'] | [b'-', b'-'])
}

/// The same for a statement that starts with `word`, which is no keyword. `rest` follows the word's subscripts.
pub fn foreign_statement(word: &str, rest: &[u8]) -> Option<&'static str> {
    Some(match word {
        _ if is_update(rest) => IN_FULL,
        "for" | "foreach" => "a loop is written `do i = first, last` and ends with `end do`",
        "while" => "write `do while (condition)`, and end it with `end do`",
        "elif" | "elsif" => "write `else if (condition) then`",
        "break" => "write `exit` to leave a loop",
        "next" => "write `cycle` to go on with the next iteration",
        "switch" => "write `select case (value)`",
        "def" => "a procedure starts with `subroutine` or `function`",
        "int" | "long" => "write `integer`",
        "float" | "double" => "write `real` or `double precision`",
        "bool" | "boolean" => "write `logical`",
        "char" | "string" => "write `character(len=...)`",
        "printf" | "println" | "disp" => "write `print *, items`",
        _ => return foreign_notation(b"", rest),
    })
}

/// Explains the errors from number `first` on that are at the end of a statement which `!=` cut short.
pub fn explain_cut_statements(map: &SourceMap, diagnostics: &mut Diagnostics, first: usize) {
    for diagnostic in &mut diagnostics.as_mut_slice()[first..] {
        if diagnostic.message.contains("`!` starts a comment") {
            continue;
        }
        let rest = map.locate(diagnostic.span).and_then(|at| at.line_text().get(at.column as usize - 1..));
        match rest.map(<[u8]>::trim_ascii_start).filter(|_| diagnostic.span.start == diagnostic.span.end) {
            Some([b'!', b'=', ..]) => diagnostic.message += "; `!` starts a comment, and inequality is written `/=`",
            Some([b'!', next, ..]) if next.is_ascii_alphabetic() && diagnostic.message.contains("an expression") => {
                diagnostic.message += "; `!` starts a comment, and negation is written `.not.`";
            }
            _ => {}
        }
    }
}
