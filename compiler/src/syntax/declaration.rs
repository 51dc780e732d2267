//! Types, attributes and the statements that declare entities.

use super::Parsed;
use super::ast::*;
use super::cursor::{Parser, error};
use super::lexer::Token;

const INTRINSIC_TYPES: [&str; 8] =
    ["integer", "real", "character", "logical", "complex", "double precision", "double complex", "byte"];

const PLAIN_ATTRIBUTES: &[(&str, AttributeKind<'static>)] = &[
    ("allocatable", AttributeKind::Allocatable),
    ("parameter", AttributeKind::Parameter),
    ("optional", AttributeKind::Optional),
    ("pointer", AttributeKind::Pointer),
    ("target", AttributeKind::Target),
    ("public", AttributeKind::Access(Access::Public)),
    ("private", AttributeKind::Access(Access::Private)),
    ("save", AttributeKind::Save),
    ("value", AttributeKind::Value),
    ("external", AttributeKind::External),
    ("intrinsic", AttributeKind::Intrinsic),
    ("contiguous", AttributeKind::Contiguous),
    ("asynchronous", AttributeKind::Asynchronous),
    ("protected", AttributeKind::Protected),
    ("volatile", AttributeKind::Volatile),
    ("nopass", AttributeKind::NoPass),
    ("kind", AttributeKind::Kind),
    ("len", AttributeKind::Len),
    ("constant", AttributeKind::Constant),
];

impl<'a> Parser<'a, '_> {
    /// Whether an intrinsic type is at the cursor, and no name that merely starts like one.
    pub fn sees_intrinsic_type(&self) -> bool {
        let whole = |end| end >= self.at.end;
        INTRINSIC_TYPES[..7].iter().any(|words| self.match_words(words).is_some_and(whole))
    }

    /// Whether a declaration's type is at the cursor.
    pub fn sees_declared_type(&self) -> bool {
        let derived = ["type (", "class (", "object (", "typeof (", "classof ("];
        INTRINSIC_TYPES.iter().chain(&derived).any(|words| self.sees_words(words))
    }

    /// The type of a declaration, a function or an IMPLICIT rule. In a rule, the last parentheses hold letters.
    pub fn declared_type(&mut self, in_implicit: bool) -> Parsed<TypeSpec<'a>> {
        let start = self.at.start;
        let kind = if self.eat_words("type (") {
            let kind = if self.eat(Token::Star) { TypeSpecKind::AssumedType } else { self.bare_type()?.kind };
            self.expect(b')').map(|()| kind)?
        } else if self.eat_words("class (") {
            let kind =
                if self.eat(Token::Star) { TypeSpecKind::Unlimited } else { TypeSpecKind::Class(self.derived_spec()?) };
            self.expect(b')').map(|()| kind)?
        } else if self.eat_words("object") {
            self.nonstandard(self.span_from(start), "OBJECT", "CLASS");
            TypeSpecKind::Object(self.parenthesized(Self::derived_spec)?)
        } else if self.eat_words("typeof") {
            TypeSpecKind::TypeOf(self.parenthesized(Self::boxed_expr)?)
        } else if self.eat_words("classof") {
            TypeSpecKind::ClassOf(self.parenthesized(Self::boxed_expr)?)
        } else {
            self.intrinsic_type(in_implicit)?
        };
        Ok(TypeSpec { span: self.span_from(start), kind })
    }

    /// An intrinsic type, or the name of another with its parameters.
    pub fn bare_type(&mut self) -> Parsed<TypeSpec<'a>> {
        let start = self.at.start;
        let kind = if self.sees_intrinsic_type() {
            self.intrinsic_type(false)?
        } else {
            TypeSpecKind::Type(self.derived_spec()?)
        };
        Ok(TypeSpec { span: self.span_from(start), kind })
    }

    /// Takes `type ::` if that comes next.
    pub fn type_before_double_colon(&mut self) -> Parsed<Option<&'a TypeSpec<'a>>> {
        if !self.sees(Token::Name) {
            return Ok(None);
        }
        let mut next = self.peek();
        if next.token == Token::Name || next.token == Token::Star {
            next = self.cursor_at(next.end);
        }
        next = match next.token {
            Token::Open => self.cursor_at(self.after_group(next.start)),
            Token::Number => self.cursor_at(next.end),
            _ => next,
        };
        if next.token != Token::DoubleColon {
            return Ok(None);
        }
        let spec = self.bare_type()?;
        self.expect_token(Token::DoubleColon, "::")?;
        Ok(Some(self.alloc(spec)))
    }

    fn derived_spec(&mut self) -> Parsed<&'a DerivedSpec<'a>> {
        let name = self.name()?;
        let parameters = if self.sees(Token::Open) { self.arguments()? } else { &[] };
        Ok(self.alloc(DerivedSpec { name, parameters }))
    }

    fn intrinsic_type(&mut self, in_implicit: bool) -> Parsed<TypeSpecKind<'a>> {
        let start = self.at.start;
        let word = INTRINSIC_TYPES.into_iter().find(|words| self.eat_words(words));
        let word = word.ok_or_else(|| self.expected("a type"))?;
        let has_selector = self.sees(Token::Open)
            && (!in_implicit || self.cursor_at(self.after_group(self.at.start)).token == Token::Open);
        let make = match word {
            "integer" => TypeSpecKind::Integer,
            "real" => TypeSpecKind::Real,
            "logical" => TypeSpecKind::Logical,
            "complex" => TypeSpecKind::Complex,
            "character" => return self.character_selector(has_selector),
            "double precision" => return Ok(TypeSpecKind::DoublePrecision),
            "double complex" => {
                self.nonstandard(self.span_from(start), "DOUBLE COMPLEX", "COMPLEX(KIND(1D0))");
                return Ok(TypeSpecKind::DoubleComplex);
            }
            _ => {
                self.nonstandard(self.span_from(start), "BYTE", "INTEGER(1)");
                return Ok(TypeSpecKind::Integer(Kind::Bytes(1)));
            }
        };
        if has_selector {
            self.advance();
            self.eat_words("kind =");
            let kind = self.boxed_expr()?;
            return self.expect(b')').map(|()| make(Kind::Expr(kind)));
        }
        if !self.eat(Token::Star) {
            return Ok(make(Kind::Default));
        }
        let bytes = self.digits().and_then(|digits| digits.parse().ok());
        let bytes = bytes.ok_or_else(|| self.expected("a size in bytes"))?;
        self.nonstandard(self.span_from(start), "a size after `*`", &format!("{}(kind)", word.to_uppercase()));
        Ok(make(Kind::Bytes(bytes)))
    }

    fn character_selector(&mut self, has_selector: bool) -> Parsed<TypeSpecKind<'a>> {
        let (mut length, mut kind) = (None, None);
        if has_selector {
            self.advance();
            self.list_until(b')', |parser| {
                let span = parser.token_span();
                let repeated = match parser.argument_keyword().map(|keyword| keyword.text) {
                    Some("len") => length.replace(parser.length()?).is_some(),
                    None if length.is_none() && kind.is_none() => length.replace(parser.length()?).is_some(),
                    Some("kind") | None => kind.replace(parser.boxed_expr()?).is_some(),
                    Some(other) => return Err(error(span, format!("CHARACTER has no parameter `{other}`"))),
                };
                if repeated { Err(error(span, "this type parameter already has a value")) } else { Ok(()) }
            })?;
        } else {
            length = self.star_length()?;
        }
        Ok(TypeSpecKind::Character { length, kind })
    }

    fn length(&mut self) -> Parsed<Length<'a>> {
        Ok(match () {
            _ if self.eat(Token::Star) => Length::Assumed,
            _ if self.eat(Token::Colon) => Length::Deferred,
            _ => Length::Expr(self.boxed_expr()?),
        })
    }

    /// `*8` or `*(n)`, if that comes next.
    pub fn star_length(&mut self) -> Parsed<Option<Length<'a>>> {
        if !self.eat(Token::Star) {
            return Ok(None);
        }
        match self.plain_integer() {
            Some(length) => Ok(Some(Length::Expr(length))),
            None => self.parenthesized(Self::length).map(Some),
        }
    }

    /// Bounds between `open` and `close`, if they come next.
    fn array_spec(&mut self, open: u8, close: u8) -> Parsed<Option<&'a ArraySpec<'a>>> {
        let start = self.at.start;
        if !self.eat_byte(open) {
            return Ok(None);
        }
        let dimensions = if self.eat_words("..") { &[][..] } else { self.list(Self::dimension)? };
        self.expect(close)?;
        Ok(Some(self.alloc(ArraySpec { span: self.span_from(start), dimensions })))
    }

    fn dimension(&mut self) -> Parsed<Dimension<'a>> {
        if self.eat(Token::Colon) {
            return Ok(Dimension { lower: None, upper: UpperBound::Colon });
        }
        if self.eat(Token::Star) {
            return Ok(Dimension { lower: None, upper: UpperBound::Star });
        }
        let first = self.boxed_expr()?;
        if !self.eat(Token::Colon) {
            return Ok(Dimension { lower: None, upper: UpperBound::Expr(first) });
        }
        let token = self.at.token;
        let upper = match token {
            Token::Comma | Token::Close | Token::CloseBracket => UpperBound::Colon,
            _ if self.eat(Token::Star) => UpperBound::Star,
            _ => UpperBound::Expr(self.boxed_expr()?),
        };
        Ok(Dimension { lower: Some(first), upper })
    }

    /// Takes `BIND(C ...)` if that comes next.
    pub fn bind(&mut self) -> Parsed<Option<Bind<'a>>> {
        let start = self.at.start;
        if !self.eat_words("bind (") {
            return Ok(None);
        }
        self.expect_words("c")?;
        let mut name = None;
        if self.eat(Token::Comma) {
            self.expect_words("name =")?;
            name = Some(self.boxed_expr()?);
        }
        self.expect(b')')?;
        Ok(Some(Bind { span: self.span_from(start), name }))
    }

    /// `None` for AUTOMATIC, which changes nothing.
    fn attribute(&mut self) -> Parsed<Option<Attribute<'a>>> {
        let start = self.at.start;
        let kind = if self.eat_words("intent (") {
            let intents = [("in out", Intent::InOut), ("in", Intent::In), ("out", Intent::Out)];
            let intent = intents.into_iter().find(|(words, _)| self.eat_words(words));
            let (_, intent) = intent.ok_or_else(|| self.expected("IN, OUT or INOUT"))?;
            self.expect(b')').map(|()| AttributeKind::Intent(intent))?
        } else if self.eat_words("dimension") {
            AttributeKind::Dimension(self.array_spec(b'(', b')')?)
        } else if let Some(&(_, kind)) = PLAIN_ATTRIBUTES.iter().find(|(word, _)| self.eat_words(word)) {
            kind
        } else if self.eat_words("codimension") {
            AttributeKind::Codimension(self.array_spec(b'[', b']')?)
        } else if let Some(bind) = self.bind()? {
            AttributeKind::Bind(self.alloc(bind))
        } else if self.eat_words("pass") {
            let name = self.sees(Token::Open).then(|| self.parenthesized(Self::name)).transpose()?;
            AttributeKind::Pass(name.map(|name| self.alloc(name)))
        } else if self.eat_words("rank") {
            AttributeKind::Rank(self.parenthesized(Self::boxed_expr)?)
        } else if self.eat_words("no_kind") {
            self.nonstandard(self.span_from(start), "NO_KIND", "LEN");
            AttributeKind::Len
        } else if self.eat_words("static") {
            self.nonstandard(self.span_from(start), "STATIC", "SAVE");
            AttributeKind::Save
        } else if self.eat_words("automatic") {
            self.nonstandard(self.span_from(start), "AUTOMATIC", "");
            return Ok(None);
        } else {
            return Err(self.expected("an attribute"));
        };
        Ok(Some(Attribute { span: self.span_from(start), kind }))
    }

    /// Attributes after commas, and the `::` that must follow if there are any.
    fn attributes(&mut self) -> Parsed<&'a [Attribute<'a>]> {
        let mut attributes = Vec::new();
        while self.eat(Token::Comma) {
            let attribute = self.attribute()?;
            match attribute.map(|attribute| attribute.kind) {
                Some(AttributeKind::Dimension(None)) => return Err(self.expected("`(`")),
                Some(AttributeKind::Codimension(None)) => return Err(self.expected("`[`")),
                _ => attributes.extend(attribute),
            }
        }
        if !self.eat(Token::DoubleColon) && !attributes.is_empty() {
            return Err(self.expected("`::`"));
        }
        Ok(self.slice(attributes))
    }

    /// A name and its bounds.
    pub fn shaped_entity(&mut self) -> Parsed<Entity<'a>> {
        let name = self.name()?;
        let dimensions = self.array_spec(b'(', b')')?;
        Ok(Entity { name, dimensions, codimensions: self.array_spec(b'[', b']')?, length: None, initializer: None })
    }

    fn entity(&mut self) -> Parsed<Entity<'a>> {
        let mut entity = self.shaped_entity()?;
        entity.length = self.star_length()?.map(|length| self.alloc(length));
        if entity.dimensions.is_none() {
            entity.dimensions = self.array_spec(b'(', b')')?;
        }
        let initializer = if self.eat(Token::Assign) {
            Some(Initializer::Value(self.boxed_expr()?))
        } else if self.eat(Token::Arrow) {
            Some(Initializer::Pointer(self.boxed_expr()?))
        } else if self.sees(Token::Slash) {
            self.nonstandard(self.token_span(), "an initial value between slashes", ":: name = value");
            Some(Initializer::Data(self.data_values()?))
        } else {
            None
        };
        entity.initializer = initializer.map(|it| self.alloc(it));
        Ok(entity)
    }

    pub fn declaration(&mut self, deferred: bool) -> Parsed<StmtKind<'a>> {
        let type_spec = self.declared_type(false)?;
        // FORTRAN 77 allows `CHARACTER*8, name`.
        if matches!(type_spec.kind, TypeSpecKind::Character { length: Some(_), .. })
            && self.sees(Token::Comma)
            && self.find_outside_groups(self.at.start, b':').is_none()
        {
            self.advance();
        }
        let attributes = self.attributes()?;
        let entities = self.list(Self::entity)?;
        Ok(StmtKind::Declaration(self.alloc(Declaration { type_spec, attributes, entities, deferred })))
    }

    /// After PROCEDURE.
    pub fn procedure_declaration(&mut self, deferred: bool) -> Parsed<StmtKind<'a>> {
        let interface = self.parenthesized(|parser| {
            Ok(match parser.at.token {
                Token::Close => ProcedureInterface::None,
                _ if parser.sees_intrinsic_type() || parser.peek().token == Token::Open => {
                    ProcedureInterface::Type(parser.declared_type(false)?)
                }
                _ => ProcedureInterface::Name(parser.name()?),
            })
        })?;
        let attributes = self.attributes()?;
        let entities = self.list(Self::entity)?;
        Ok(StmtKind::Procedure(self.alloc(ProcedureDeclaration { interface, attributes, entities, deferred })))
    }

    /// `None` for an AUTOMATIC statement.
    pub fn attribute_statement(&mut self) -> Parsed<Option<StmtKind<'a>>> {
        let attribute = self.attribute()?;
        if let Some(Attribute { kind: AttributeKind::Pointer, span }) = attribute
            && self.sees(Token::Open)
        {
            self.nonstandard(span, "a Cray pointer", "");
            return self.list(|parser| parser.parenthesized(Self::cray_pointer)).map(StmtKind::CrayPointer).map(Some);
        }
        let may_be_bare = !self.eat(Token::DoubleColon) && self.sees(Token::End);
        let (mut entities, mut blocks) = (Vec::new(), Vec::new());
        match attribute.map(|attribute| attribute.kind) {
            Some(AttributeKind::Access(access)) => {
                let specs = if may_be_bare { &[][..] } else { self.list(Self::generic_spec)? };
                return Ok(Some(StmtKind::Access(access, specs)));
            }
            Some(AttributeKind::Save) | None if may_be_bare => {}
            _ => {
                self.list(|parser| {
                    if parser.eat(Token::Slash) {
                        blocks.push(parser.name()?);
                        return parser.expect(b'/');
                    }
                    parser.shaped_entity().map(|entity| entities.push(entity))
                })?;
            }
        }
        let (entities, common_blocks) = (self.slice(entities), self.slice(blocks));
        Ok(attribute
            .map(|attribute| StmtKind::Attribute(self.alloc(AttributeStmt { attribute, entities, common_blocks }))))
    }

    fn cray_pointer(&mut self) -> Parsed<CrayPointer<'a>> {
        let pointer = self.name()?;
        self.expect(b',')?;
        Ok(CrayPointer { pointer, pointee: self.shaped_entity()? })
    }
}
