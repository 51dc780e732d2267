//! The tokens of an assembled statement.

use logos::{Lexer, Logos};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(utf8 = false)]
#[logos(skip " ")]
pub enum Token {
    #[regex("[a-z][a-z0-9_$]*")]
    Name,
    /// An integer or real literal, without its kind.
    #[regex(r"\.?[0-9]+", number)]
    Number,
    #[regex("['\"]", string)]
    String,
    #[token("\x01\"", string)]
    Hollerith,
    /// An operator or logical constant between dots.
    #[regex(r"\.[a-z]+\.")]
    Dotted,
    #[token("(")]
    Open,
    #[token(")")]
    Close,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,
    #[token(",")]
    Comma,
    #[token(":")]
    Colon,
    #[token("::")]
    DoubleColon,
    #[token("=")]
    Assign,
    #[token("=>")]
    Arrow,
    #[token("%")]
    Percent,
    #[token("+")]
    Plus,
    #[token("-")]
    Minus,
    #[token("*")]
    Star,
    #[token("**")]
    Power,
    #[token("/")]
    Slash,
    #[token("//")]
    Concatenate,
    #[token("==")]
    Equal,
    #[token("/=")]
    NotEqual,
    #[token("<")]
    Less,
    #[token("<=")]
    LessEqual,
    #[token(">")]
    Greater,
    #[token(">=")]
    GreaterEqual,
    /// Any other character, or a string that is not closed.
    Other,
    End,
}

/// Takes the rest of a number after its first digits. The dot in `1.eq.2` belongs to the operator.
fn number(lexer: &mut Lexer<'_, Token>) {
    let rest = lexer.remainder();
    let run = |from: usize, test: fn(&u8) -> bool| from + rest[from..].iter().take_while(|byte| test(byte)).count();
    let mut end = 0;
    if lexer.slice()[0] != b'.' && rest.first() == Some(&b'.') {
        let letters = run(1, u8::is_ascii_lowercase);
        if letters == 1 || rest.get(letters) != Some(&b'.') {
            end = run(1, u8::is_ascii_digit);
        }
    }
    if matches!(rest.get(end), Some(b'e' | b'd' | b'q')) {
        let digits = end + 1 + usize::from(matches!(rest.get(end + 1), Some(b'+' | b'-')));
        if rest.get(digits).is_some_and(u8::is_ascii_digit) {
            end = run(digits, u8::is_ascii_digit);
        }
    }
    lexer.bump(end);
}

fn string(lexer: &mut Lexer<'_, Token>) -> bool {
    let quote = lexer.slice()[lexer.slice().len() - 1];
    let rest = lexer.remainder();
    let mut end = 0;
    while let Some(length) = memchr::memchr(quote, &rest[end..]) {
        end += length + 1;
        if rest.get(end) != Some(&quote) {
            lexer.bump(end);
            return true;
        }
        end += 1;
    }
    false
}

/// The first token of `text`, and where it lies.
#[inline]
pub fn first_token(text: &[u8]) -> (Token, std::ops::Range<usize>) {
    let mut lexer = Token::lexer(text);
    match lexer.next() {
        Some(Ok(token)) => (token, lexer.span()),
        Some(Err(())) => (Token::Other, lexer.span().start..lexer.span().start + 1),
        None => (Token::End, text.len()..text.len()),
    }
}
