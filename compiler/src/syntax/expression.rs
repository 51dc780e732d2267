//! Expressions, designators and argument lists.

use smallvec::{SmallVec, smallvec};

use super::Parsed;
use super::ast::*;
use super::cursor::{Parser, error};
use super::lexer::Token;

/// Each operator of a chain makes the tree one level deeper.
const MAX_OPERATORS: usize = 20_000;

/// How tightly operators bind.
mod level {
    pub const DEFINED: u8 = 1;
    pub const EQUIVALENCE: u8 = 2;
    pub const OR: u8 = 3;
    pub const AND: u8 = 4;
    pub const NOT: u8 = 5;
    pub const RELATION: u8 = 6;
    pub const CONCATENATION: u8 = 7;
    pub const SUM: u8 = 8;
    pub const PRODUCT: u8 = 9;
    pub const POWER: u8 = 10;
    pub const DEFINED_UNARY: u8 = 11;
}

fn level_of(op: BinaryOp) -> u8 {
    match op {
        BinaryOp::Power => level::POWER,
        BinaryOp::Multiply | BinaryOp::Divide => level::PRODUCT,
        BinaryOp::Add | BinaryOp::Subtract => level::SUM,
        BinaryOp::Concatenate => level::CONCATENATION,
        BinaryOp::And => level::AND,
        BinaryOp::Or => level::OR,
        BinaryOp::Equivalent | BinaryOp::NotEquivalent => level::EQUIVALENCE,
        _ => level::RELATION,
    }
}

impl<'a> Parser<'a, '_> {
    pub fn expr(&mut self) -> Parsed<Expr<'a>> {
        self.expr_above(0)
    }

    pub fn boxed_expr(&mut self) -> Parsed<&'a Expr<'a>> {
        self.expr().map(|expr| self.alloc(expr))
    }

    fn node(&self, start: usize, kind: ExprKind<'a>) -> Expr<'a> {
        Expr { span: self.span_from(start), kind }
    }

    /// The intrinsic binary operator at the cursor.
    pub fn binary_operator(&self) -> Option<BinaryOp> {
        Some(match self.at.token {
            Token::Power => BinaryOp::Power,
            Token::Star => BinaryOp::Multiply,
            Token::Slash => BinaryOp::Divide,
            Token::Plus => BinaryOp::Add,
            Token::Minus => BinaryOp::Subtract,
            Token::Concatenate => BinaryOp::Concatenate,
            Token::Equal => BinaryOp::Equal,
            Token::NotEqual => BinaryOp::NotEqual,
            Token::Less => BinaryOp::Less,
            Token::LessEqual => BinaryOp::LessEqual,
            Token::Greater => BinaryOp::Greater,
            Token::GreaterEqual => BinaryOp::GreaterEqual,
            Token::Dotted => match self.token_text() {
                b".eq." => BinaryOp::Equal,
                b".ne." => BinaryOp::NotEqual,
                b".lt." => BinaryOp::Less,
                b".le." => BinaryOp::LessEqual,
                b".gt." => BinaryOp::Greater,
                b".ge." => BinaryOp::GreaterEqual,
                b".and." => BinaryOp::And,
                b".or." => BinaryOp::Or,
                b".eqv." => BinaryOp::Equivalent,
                b".neqv." => BinaryOp::NotEquivalent,
                _ => return None,
            },
            _ => return None,
        })
    }

    /// Takes an operator between dots.
    pub fn dotted_name(&mut self) -> Name<'a> {
        let name = Name { text: self.intern(self.at.start + 1, self.at.end - 1), span: self.token_span() };
        self.advance();
        name
    }

    fn operand_above(&mut self, above: u8) -> Parsed<Expr<'a>> {
        self.nested(|parser| parser.expr_above(above))
    }

    /// An expression whose operators all bind more tightly than `above`.
    fn expr_above(&mut self, above: u8) -> Parsed<Expr<'a>> {
        let start = self.at.start;
        let mut left = self.unary(above)?;
        loop {
            let op = self.binary_operator();
            let level = match op {
                Some(BinaryOp::Divide) if self.peek().token == Token::Close => break,
                Some(op) => level_of(op),
                None if !self.sees(Token::Dotted) => break,
                None if self.token_text() == b".xor." => level::EQUIVALENCE,
                None => level::DEFINED,
            };
            if level <= above {
                break;
            }
            self.operators += 1;
            let kind = if let Some(op) = op {
                self.advance();
                let right = self.operand_above(level - u8::from(op == BinaryOp::Power))?;
                ExprKind::Binary(op, self.alloc([left, right]))
            } else {
                let name = self.dotted_name();
                let right = self.operand_above(level)?;
                ExprKind::DefinedBinary(self.alloc((name, [left, right])))
            };
            left = self.node(start, kind);
            if self.operators > MAX_OPERATORS {
                return Err(error(left.span, format!("an expression may have at most {MAX_OPERATORS} operators")));
            }
        }
        Ok(left)
    }

    fn unary(&mut self, above: u8) -> Parsed<Expr<'a>> {
        let start = self.at.start;
        let kind = match self.at.token {
            Token::Plus | Token::Minus => {
                let op = if self.sees(Token::Plus) { UnaryOp::Plus } else { UnaryOp::Minus };
                if above >= level::SUM {
                    self.nonstandard(self.token_span(), "a sign after an operator", "(-x)");
                }
                self.advance();
                ExprKind::Unary(op, self.arena.alloc(self.operand_above(above.max(level::SUM))?))
            }
            Token::Dotted => match self.token_text() {
                b".not." => {
                    self.advance();
                    ExprKind::Unary(UnaryOp::Not, self.arena.alloc(self.operand_above(above.max(level::NOT))?))
                }
                b".true." | b".false." | b".nil." => return self.primary(),
                _ if self.binary_operator().is_some() => return Err(self.expected("an expression")),
                _ => {
                    let name = self.dotted_name();
                    let operand = self.operand_above(level::DEFINED_UNARY)?;
                    ExprKind::DefinedUnary(self.alloc((name, operand)))
                }
            },
            _ => return self.primary(),
        };
        Ok(self.node(start, kind))
    }

    /// A value in DATA, where `/` and `*` are not operators.
    pub fn signed_primary(&mut self) -> Parsed<Expr<'a>> {
        let start = self.at.start;
        let op = match self.at.token {
            Token::Plus => UnaryOp::Plus,
            Token::Minus => UnaryOp::Minus,
            _ => return self.primary(),
        };
        self.advance();
        let operand = self.primary()?;
        Ok(self.node(start, ExprKind::Unary(op, self.alloc(operand))))
    }

    fn primary(&mut self) -> Parsed<Expr<'a>> {
        let start = self.at.start;
        let kind = match self.at.token {
            Token::Name if matches!(self.text().get(self.at.end), Some(b'\'' | b'"')) => return self.prefixed_string(),
            Token::Name => return self.designator(),
            Token::Number => return self.number(),
            Token::String => return self.character(start, None),
            Token::Hollerith => {
                self.nonstandard(self.token_span(), "a Hollerith constant", "'text'");
                ExprKind::Hollerith(self.arena.alloc(self.string()))
            }
            Token::Dotted if matches!(self.token_text(), b".true." | b".false.") => {
                let value = self.token_text() == b".true.";
                self.advance();
                ExprKind::Logical { value, kind: self.kind_suffix()? }
            }
            Token::Dotted if self.token_text() == b".nil." => {
                self.advance();
                ExprKind::Nil
            }
            Token::Open | Token::OpenBracket => self.nested(Self::bracketed)?,
            _ => return Err(self.expected("an expression")),
        };
        Ok(self.node(start, kind))
    }

    fn bracketed(&mut self) -> Parsed<ExprKind<'a>> {
        if self.eat(Token::OpenBracket) {
            return self.array_constructor(b']');
        }
        self.advance();
        if self.eat_byte(b'/') {
            let constructor = self.array_constructor(b'/')?;
            return self.expect(b')').map(|()| constructor);
        }
        let first = self.expr()?;
        let kind = if self.eat(Token::Comma) {
            ExprKind::Complex(self.arena.alloc([first, self.expr()?]))
        } else if self.sees_byte(b'?') {
            self.conditional(first)?
        } else {
            ExprKind::Parenthesized(self.alloc(first))
        };
        self.expect(b')').map(|()| kind)
    }

    fn conditional(&mut self, condition: Expr<'a>) -> Parsed<ExprKind<'a>> {
        self.expect(b'?')?;
        let then = self.expr()?;
        self.expect(b':')?;
        let start = self.at.start;
        let mut otherwise = self.expr()?;
        if self.sees_byte(b'?') {
            let rest = self.nested(|parser| parser.conditional(otherwise))?;
            otherwise = self.node(start, rest);
        }
        Ok(ExprKind::Conditional(self.alloc([condition, then, otherwise])))
    }

    fn array_constructor(&mut self, close: u8) -> Parsed<ExprKind<'a>> {
        let type_spec = self.type_before_double_colon()?;
        // Items lie side by side, so their operators do not add up to a deep tree.
        let (outer, mut most) = (self.operators, self.operators);
        let items = self.list_until(close, |parser| {
            parser.operators = outer;
            parser.list_item().inspect(|_| most = most.max(parser.operators))
        })?;
        self.operators = most;
        Ok(ExprKind::ArrayConstructor(self.alloc(ArrayConstructor { type_spec, items })))
    }

    /// An expression or an implied DO.
    pub fn list_item(&mut self) -> Parsed<Expr<'a>> {
        if !self.sees(Token::Open) || !self.has_loop_control() {
            return self.expr();
        }
        let start = self.at.start;
        self.advance();
        let mut items = Vec::new();
        let type_spec = loop {
            items.push(self.nested(Self::list_item)?);
            self.expect(b',')?;
            let type_spec = self.type_before_double_colon()?;
            if type_spec.is_some() || self.sees(Token::Name) && self.peek().token == Token::Assign {
                break type_spec;
            }
        };
        let control = self.loop_control(b',')?;
        self.expect(b')')?;
        Ok(self
            .node(start, ExprKind::ImpliedDo(self.alloc(ImpliedDo { items: self.slice(items), type_spec, control }))))
    }

    /// Whether the parentheses at the cursor hold an `=` of their own.
    fn has_loop_control(&self) -> bool {
        let mut from = self.at.end;
        while let Some(at) = self.find_outside_groups(from, b'=') {
            if !b"=<>/".contains(&self.text()[at - 1]) && self.cursor_at(at).token == Token::Assign {
                return true;
            }
            from = at + 1;
        }
        false
    }

    pub fn loop_control(&mut self, separator: u8) -> Parsed<LoopControl<'a>> {
        let variable = self.name()?;
        self.expect_token(Token::Assign, "=")?;
        let start = self.expr()?;
        self.expect(separator)?;
        let end = self.expr()?;
        let step = if self.eat_byte(separator) { Some(self.expr()?) } else { None };
        Ok(LoopControl { variable, start, end, step })
    }

    /// An integer literal with no kind.
    pub fn plain_integer(&mut self) -> Option<&'a Expr<'a>> {
        let start = self.at.start;
        let digits = self.digits()?;
        Some(self.alloc(self.node(start, ExprKind::Integer(self.alloc(IntegerLiteral { digits, kind: None })))))
    }

    fn kind_suffix(&mut self) -> Parsed<Option<&'a Expr<'a>>> {
        if !self.eat_byte(b'_') {
            return Ok(None);
        }
        if self.sees_digit() {
            return Ok(self.plain_integer());
        }
        self.name_expr().map(|name| Some(self.alloc(name)))
    }

    fn number(&mut self) -> Parsed<Expr<'a>> {
        let start = self.at.start;
        let digits = self.intern(start, self.at.end);
        let mut text = *digits;
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            if matches!(self.text()[self.at.end..], [b'_', b'\'' | b'"', ..]) {
                let kind = self.plain_integer();
                self.eat_byte(b'_');
                return self.character(start, kind);
            }
            self.advance();
            let kind = self.kind_suffix()?;
            return Ok(self.node(start, ExprKind::Integer(self.alloc(IntegerLiteral { digits, kind }))));
        }
        let exponent = match text.bytes().find(u8::is_ascii_lowercase) {
            Some(b'd') => ExponentLetter::D,
            Some(b'q') => ExponentLetter::Q,
            _ => ExponentLetter::E,
        };
        if exponent == ExponentLetter::Q {
            self.nonstandard(self.token_span(), "a Q exponent", "1.0_16");
        }
        if exponent != ExponentLetter::E {
            text = self.arena.alloc_str(&text.replace(['d', 'q'], "e"));
        }
        self.advance();
        let kind = self.kind_suffix()?;
        if kind.is_some() && exponent != ExponentLetter::E {
            return Err(error(self.span_from(start), "a real constant with a kind must have the exponent letter E"));
        }
        Ok(self.node(start, ExprKind::Real(self.alloc(RealLiteral { text, exponent, kind }))))
    }

    /// Takes a string or Hollerith token, and gives its characters.
    fn string(&mut self) -> &'a [u8] {
        let text = &self.token_text()[usize::from(self.sees(Token::Hollerith))..];
        let (quote, inner) = (text[0], &text[1..text.len() - 1]);
        let value = if inner.contains(&quote) {
            let mut skip = false;
            let single = inner.iter().copied().filter(|&byte| {
                skip = byte == quote && !skip;
                !skip
            });
            self.slice(single.collect())
        } else {
            self.arena.alloc_slice_copy(inner)
        };
        self.advance();
        value
    }

    /// `kind_'text'` or a BOZ constant.
    fn prefixed_string(&mut self) -> Parsed<Expr<'a>> {
        let start = self.at.start;
        let prefix = self.name()?;
        if let Some(name) = prefix.text.strip_suffix('_') {
            return self.character(
                start,
                Some(self.alloc(Expr { span: prefix.span, kind: ExprKind::Name(self.alloc(name)) })),
            );
        }
        if !self.sees(Token::String) {
            return Err(self.expected("a string"));
        }
        if prefix.text == "x" {
            self.nonstandard(prefix.span, "the prefix X", "Z");
        }
        let digits = self.string();
        self.boz(start, prefix.text, digits)
    }

    fn boz(&mut self, start: usize, letter: &str, digits: &'a [u8]) -> Parsed<Expr<'a>> {
        let span = self.span_from(start);
        let radix = match letter {
            "b" => 2,
            "o" => 8,
            "z" | "x" => 16,
            _ => return Err(error(span, format!("expected an operator between `{letter}` and the string"))),
        };
        match std::str::from_utf8(digits) {
            Ok(digits) if !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix.into())) => {
                Ok(Expr { span, kind: ExprKind::Boz { radix, digits: self.alloc(digits) } })
            }
            _ => Err(error(span, format!("this constant must have only digits of base {radix}"))),
        }
    }

    fn character(&mut self, start: usize, kind: Option<&'a Expr<'a>>) -> Parsed<Expr<'a>> {
        if !self.sees(Token::String) {
            return Err(self.expected("a string"));
        }
        let end = self.at.end;
        let value = self.string();
        if self.at.start == end && matches!(self.token_text(), b"b" | b"o" | b"z" | b"x") {
            let letter = self.name()?;
            self.nonstandard(letter.span, "a BOZ letter after the digits", "Z'ff'");
            return self.boz(start, letter.text, value);
        }
        let base = self.node(start, ExprKind::Character(self.alloc(CharacterLiteral { value, kind })));
        self.parts_after(start, base)
    }

    /// A name with its subscripts, components and so on.
    pub fn designator(&mut self) -> Parsed<Expr<'a>> {
        let start = self.at.start;
        let name = self.name_expr()?;
        self.parts_after(start, name)
    }

    fn parts_after(&mut self, start: usize, base: Expr<'a>) -> Parsed<Expr<'a>> {
        let Some(first) = self.part()? else { return Ok(base) };
        let parts = match self.part()? {
            None => self.one(first),
            Some(second) => {
                let mut parts: SmallVec<[_; 4]> = smallvec![first, second];
                while let Some(part) = self.part()? {
                    parts.push(part);
                    if parts.len() > MAX_OPERATORS {
                        return Err(error(part.span, format!("a reference may have at most {MAX_OPERATORS} parts")));
                    }
                }
                self.arena.alloc_slice_copy(&parts)
            }
        };
        Ok(self.node(start, ExprKind::Reference(self.alloc(Reference { base, parts }))))
    }

    fn part(&mut self) -> Parsed<Option<Part<'a>>> {
        let start = self.at.start;
        let token = self.at.token;
        let kind = match token {
            Token::Percent => {
                self.advance();
                let (name, span) = self.word()?;
                PartKind::Component(name, span)
            }
            Token::Open => PartKind::Arguments(self.arguments()?),
            Token::OpenBracket => {
                self.advance();
                PartKind::Image(self.nested(|parser| parser.list_until(b']', Self::argument))?)
            }
            _ if self.sees(Token::OpenBrace)
                || self.sees(Token::Other) && self.peek().token == Token::Open && self.eat_byte(b'^') =>
            {
                PartKind::Instantiation(self.nested(Self::instantiation_arguments)?)
            }
            _ => return Ok(None),
        };
        Ok(Some(Part { span: self.span_from(start), kind }))
    }

    /// A list in parentheses.
    pub fn arguments(&mut self) -> Parsed<&'a [Argument<'a>]> {
        self.expect(b'(')?;
        self.nested(|parser| parser.list_until(b')', Self::argument))
    }

    pub fn argument(&mut self) -> Parsed<Argument<'a>> {
        let start = self.at.start;
        let keyword = self.argument_keyword().map(|name| self.alloc(name));
        let value = self.argument_value()?;
        Ok(Argument { span: self.span_from(start), keyword, value })
    }

    fn argument_value(&mut self) -> Parsed<ArgumentValue<'a>> {
        let token = self.at.token;
        match token {
            Token::Star => {
                self.advance();
                if self.sees_digit() { self.label().map(ArgumentValue::Label) } else { Ok(ArgumentValue::Star) }
            }
            Token::Percent => self.argument_function(),
            Token::Other if self.sees_byte(b'&') => {
                self.nonstandard(self.token_span(), "`&` before an alternate return", "*");
                self.advance();
                self.label().map(ArgumentValue::Label)
            }
            Token::Other if self.eat_byte(b'@') => match self.subscript()? {
                ArgumentValue::Expr(expr) => Ok(ArgumentValue::Multiple(self.alloc(expr))),
                ArgumentValue::Range(range) => Ok(ArgumentValue::MultipleRange(range)),
                _ => Err(error(self.token_span(), "a multiple subscript cannot end with `*`")),
            },
            _ => self.subscript(),
        }
    }

    /// `%VAL(x)`, `%REF(x)` or `%LOC(x)`.
    fn argument_function(&mut self) -> Parsed<ArgumentValue<'a>> {
        self.nonstandard(self.token_span(), "an argument written with `%`", "");
        self.advance();
        match () {
            _ if self.token_text() == b"loc" => self.designator().map(ArgumentValue::Expr),
            _ if self.eat_name("val") => self.parenthesized(Self::boxed_expr).map(ArgumentValue::ByValue),
            _ if self.eat_name("ref") => self.parenthesized(Self::expr).map(ArgumentValue::Expr),
            _ => Err(self.expected("VAL, REF or LOC")),
        }
    }

    fn subscript(&mut self) -> Parsed<ArgumentValue<'a>> {
        let mut range = Range::default();
        if !self.sees_byte(b':') {
            let first = self.expr()?;
            if !self.sees_byte(b':') {
                return Ok(ArgumentValue::Expr(first));
            }
            range.lower = Some(self.alloc(first));
        }
        self.eat_byte(b':');
        if let Some(lower) = range.lower
            && self.eat(Token::Star)
        {
            return Ok(ArgumentValue::LowerToStar(lower));
        }
        if !matches!(self.at.token, Token::Comma | Token::Close | Token::CloseBracket) && !self.sees_byte(b':') {
            range.upper = Some(self.boxed_expr()?);
        }
        if self.eat_byte(b':') {
            range.stride = Some(self.boxed_expr()?);
        }
        Ok(ArgumentValue::Range(self.alloc(range)))
    }
}
