//! The comments that OpenMP makes into directives and into code.

use super::{Form, is_blank, skip_blanks};

#[derive(Clone, Copy, PartialEq)]
pub enum Sentinel {
    /// `!$omp`
    Directive,
    /// `!$`
    Conditional,
}

/// Puts blanks in the place of the line's sentinel, if it has one. In free form, a line that `continues` another
/// needs no blank after it.
pub fn remove(text: &mut [u8], form: Form, continues: bool) -> Option<Sentinel> {
    let is_fixed = form == Form::Fixed;
    let start = if is_fixed { 0 } else { skip_blanks(text, 0) };
    let rest = match &text[start..] {
        [b'!', b'$', rest @ ..] => rest,
        [b'c' | b'C' | b'*', b'$', rest @ ..] if is_fixed => rest,
        _ => return None,
    };
    let ends_word = |at: usize| rest.get(at).is_none_or(|&next| is_blank(next) || next == b'&');
    let field = || rest.iter().take(3).take_while(|&&it| it != b'\t');
    let is_marked = field().count() == 3 && rest.get(3).is_some_and(|&it| it != b'0' && !is_blank(it));
    let has_label_field = || field().all(|&it| it == b' ' || (it.is_ascii_digit() && !is_marked));
    let (sentinel, length) = match rest.get(..3) {
        Some(word) if word.eq_ignore_ascii_case(b"omp") && (is_fixed || ends_word(3)) => (Sentinel::Directive, 5),
        _ if is_fixed && has_label_field() || !is_fixed && (continues || ends_word(0)) => (Sentinel::Conditional, 2),
        _ => return None,
    };
    let is_joined = !is_fixed && sentinel == Sentinel::Conditional && !ends_word(0);
    text[start..start + length].fill(b' ');
    if is_joined {
        text[start + 1] = b'&';
    }
    Some(sentinel)
}
