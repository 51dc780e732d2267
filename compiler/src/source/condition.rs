//! The conditions of `#if` and `#elif`.

use super::macros::{Macros, Subject, Trouble};
use super::predefined::Here;
use super::{skip_blanks, word_end};

const MAX_DEPTH: usize = 200;

type Operation = fn(i64, i64) -> Option<i64>;

/// Longer spellings come before their prefixes.
const OPERATORS: &[(&str, u8, Operation)] = &[
    ("||", 1, |a, b| Some((a != 0 || b != 0).into())),
    (".or.", 1, |a, b| Some((a != 0 || b != 0).into())),
    ("&&", 2, |a, b| Some((a != 0 && b != 0).into())),
    (".and.", 2, |a, b| Some((a != 0 && b != 0).into())),
    ("|", 3, |a, b| Some(a | b)),
    ("^", 4, |a, b| Some(a ^ b)),
    ("&", 5, |a, b| Some(a & b)),
    ("==", 6, |a, b| Some((a == b).into())),
    ("!=", 6, |a, b| Some((a != b).into())),
    ("<<", 8, |a, b| Some(a.wrapping_shl(b as u32))),
    (">>", 8, |a, b| Some(a.wrapping_shr(b as u32))),
    ("<=", 7, |a, b| Some((a <= b).into())),
    (">=", 7, |a, b| Some((a >= b).into())),
    ("<", 7, |a, b| Some((a < b).into())),
    (">", 7, |a, b| Some((a > b).into())),
    ("+", 9, |a, b| Some(a.wrapping_add(b))),
    ("-", 9, |a, b| Some(a.wrapping_sub(b))),
    ("*", 10, |a, b| Some(a.wrapping_mul(b))),
    ("/", 10, i64::checked_div),
    ("%", 10, i64::checked_rem),
];

pub fn evaluate(text: &[u8], macros: &mut Macros, here: Here<'_>) -> Result<bool, String> {
    let text = match macros.expand(text, here, Subject::Condition) {
        Ok(expansion) => resolve_defined(&expansion.text, macros),
        Err(Trouble::Error(message)) => return Err(message),
        Err(Trouble::Unfinished) => return Err("the arguments of a macro lack their `)`".into()),
    };
    let mut parser = Condition { text: &text, at: 0, depth: 0 };
    let value = parser.conditional()?;
    if skip_blanks(&text, parser.at) < text.len() {
        return Err("expected an operator in the condition".into());
    }
    Ok(value.ok_or("division by zero in the condition")? != 0)
}

/// Replaces `defined NAME` and `defined(NAME)` by 0 or 1.
fn resolve_defined(text: &[u8], macros: &Macros) -> Vec<u8> {
    let mut result = Vec::new();
    let mut at = 0;
    while at < text.len() {
        let mut end = word_end(text, at).max(at + 1);
        if &text[at..end] == b"defined" {
            let open = skip_blanks(text, end);
            let parenthesized = text.get(open) == Some(&b'(');
            let name = skip_blanks(text, open + usize::from(parenthesized));
            end = word_end(text, name);
            result.extend_from_slice(if macros.is_defined(&text[name..end]) { b" 1 " } else { b" 0 " });
            end = skip_blanks(text, end);
            end += usize::from(parenthesized && text.get(end) == Some(&b')'));
        } else {
            result.extend_from_slice(&text[at..end]);
        }
        at = end;
    }
    result
}

struct Condition<'a> {
    text: &'a [u8],
    at: usize,
    depth: usize,
}

/// `None` is the result of a division by zero, which matters only if it is used.
type Value = Result<Option<i64>, String>;

impl Condition<'_> {
    fn sees(&mut self, token: &str) -> bool {
        self.at = skip_blanks(self.text, self.at);
        self.text.get(self.at..self.at + token.len()).is_some_and(|text| text.eq_ignore_ascii_case(token.as_bytes()))
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.sees(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn expect(&mut self, token: &str) -> Result<(), String> {
        if self.eat(token) { Ok(()) } else { Err(format!("expected `{token}` in the condition")) }
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Value) -> Value {
        if self.depth == MAX_DEPTH {
            return Err(format!("the condition is nested more than {MAX_DEPTH} deep"));
        }
        self.depth += 1;
        let value = parse(self);
        self.depth -= 1;
        value
    }

    fn conditional(&mut self) -> Value {
        let condition = self.binary(0)?;
        if !self.eat("?") {
            return Ok(condition);
        }
        let then = self.nested(Self::conditional)?;
        self.expect(":")?;
        let otherwise = self.nested(Self::conditional)?;
        Ok(condition.and_then(|condition| if condition != 0 { then } else { otherwise }))
    }

    fn binary(&mut self, above: u8) -> Value {
        let mut left = self.unary()?;
        while let Some(&(token, level, apply)) = OPERATORS.iter().find(|operator| self.sees(operator.0))
            && level > above
        {
            self.at += token.len();
            let right = self.binary(level)?;
            let decided = level <= 2 && left.is_some_and(|left| (left != 0) == (level == 1));
            left = left.zip(right.or(decided.then_some(0))).and_then(|(left, right)| apply(left, right));
        }
        Ok(left)
    }

    fn unary(&mut self) -> Value {
        let apply: fn(i64) -> i64 = match () {
            _ if self.eat("!") || self.eat(".not.") => |value| (value == 0).into(),
            _ if self.eat("-") => i64::wrapping_neg,
            _ if self.eat("+") => |value| value,
            _ if self.eat("~") => |value| !value,
            _ => return self.primary(),
        };
        Ok(self.nested(Self::unary)?.map(apply))
    }

    fn primary(&mut self) -> Value {
        if self.eat("(") {
            let value = self.nested(Self::conditional)?;
            return self.expect(")").map(|()| value);
        }
        if let Some(value) = [".false.", ".true."].iter().position(|word| self.eat(word)) {
            return Ok(Some(value as i64));
        }
        if let [b'\'', character, b'\'', ..] = self.text[self.at..] {
            self.at += 3;
            return Ok(Some(character.into()));
        }
        let end = word_end(self.text, self.at);
        let word = String::from_utf8_lossy(&self.text[self.at..end]).to_ascii_lowercase();
        self.at = end;
        let digits = word.trim_end_matches(['u', 'l']);
        let number = match word.as_bytes() {
            [] => return Err("expected a value in the condition".into()),
            [b'0', b'x', ..] => u64::from_str_radix(&digits[2..], 16),
            [b'0', ..] => u64::from_str_radix(digits, 8),
            [b'1'..=b'9', ..] => digits.parse(),
            _ => Ok(0),
        };
        number.map(|value| Some(value as i64)).map_err(|_| format!("`{word}` is not a valid number"))
    }
}
