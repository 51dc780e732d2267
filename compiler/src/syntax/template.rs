//! Templates, requirements and instantiations.

use super::Parsed;
use super::ast::*;
use super::construct::Open;
use super::cursor::Parser;
use super::lexer::Token;

impl<'a> Parser<'a, '_> {
    /// A list in parentheses or braces.
    fn template_list<T: Copy>(&mut self, item: fn(&mut Self) -> Parsed<T>) -> Parsed<&'a [T]> {
        if self.eat(Token::OpenBrace) {
            return self.list_until(b'}', item);
        }
        self.expect(b'(')?;
        self.list_until(b')', item)
    }

    pub fn deferred_arguments(&mut self) -> Parsed<&'a [Name<'a>]> {
        self.template_list(Self::name)
    }

    pub fn instantiation_arguments(&mut self) -> Parsed<&'a [InstantiationArgument<'a>]> {
        self.template_list(|parser| {
            let start = parser.at.start;
            let keyword = parser.argument_keyword();
            let value = parser.instantiation_value()?;
            Ok(InstantiationArgument { span: parser.span_from(start), keyword, value })
        })
    }

    /// Takes what `parse` takes, if that is a whole argument.
    fn whole_argument<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Option<T> {
        self.attempt(|parser| {
            let value = parse(parser)?;
            match parser.at.token {
                Token::Comma | Token::Close | Token::CloseBrace => Ok(value),
                _ => Err(parser.expected("`,`")),
            }
        })
    }

    fn instantiation_value(&mut self) -> Parsed<InstantiationValue<'a>> {
        if ["operator (", "assignment (", "read (", "write ("].iter().any(|words| self.sees_words(words))
            && let Some(spec) = self.whole_argument(Self::generic_spec)
        {
            return Ok(InstantiationValue::Generic(spec));
        }
        let start = self.at;
        // Reading an argument twice must not double the work at every level of nesting.
        let end = self.after_group(self.peek().start);
        let nests = self.text()[start.start..end].iter().any(|byte| b"{^".contains(byte));
        let is_type = self.sees_intrinsic_type() || self.sees_words("type (") || self.sees_words("class (");
        if is_type && self.peek().token == Token::Open && nests {
            let type_spec = self.declared_type(false)?;
            return Ok(InstantiationValue::Type { type_spec: self.alloc(type_spec), as_expr: None });
        }
        if is_type && let Some(type_spec) = self.whole_argument(|parser| parser.declared_type(false)) {
            let end = std::mem::replace(&mut self.at, start);
            let as_expr = self.whole_argument(Self::boxed_expr);
            self.at = end;
            return Ok(InstantiationValue::Type { type_spec: self.alloc(type_spec), as_expr });
        }
        self.expr().map(InstantiationValue::Expr)
    }

    fn instantiation(&mut self) -> Parsed<Instantiation<'a>> {
        let name = self.name()?;

        self.eat_byte(b'^');
        Ok(Instantiation { name, arguments: self.instantiation_arguments()? })
    }

    pub fn requires(&mut self) -> Parsed<StmtKind<'a>> {
        self.eat(Token::DoubleColon);
        self.list(Self::instantiation).map(StmtKind::Requires)
    }

    pub fn instantiate(&mut self) -> Parsed<StmtKind<'a>> {
        self.eat(Token::DoubleColon);
        let local = if self.peek().token == Token::Arrow { Some(self.name()?) } else { None };
        self.eat(Token::Arrow);
        let template = self.instantiation()?;
        let list = self.use_list()?;
        Ok(StmtKind::Instantiate(self.alloc(Instantiate { local, template, list })))
    }

    /// After DEFERRED.
    pub fn deferred_declaration(&mut self) -> Option<StmtKind<'a>> {
        self.nonstandard(self.statement_span(), "a DEFERRED declaration", "");
        if self.eat_words("interface") {
            return self.interface(InterfaceKind::Deferred);
        }
        self.finish(|parser| match () {
            _ if parser.eat_words("procedure") => parser.procedure_declaration(true),
            _ if !parser.sees_words("type (") && parser.eat_words("type") => parser.deferred_type(true),
            _ => parser.declaration(true),
        })
    }

    /// After TEMPLATE or REQUIREMENT.
    pub fn template_unit(&mut self, open: Open) -> Option<&'a Unit<'a>> {
        let (span, errors) = (self.statement_span(), self.errors);
        let head = self.finish(|parser| {
            let name = parser.name()?;
            parser.nonstandard(name.span, &format!("{} `{}`", open.word(), name.text), "");
            let arguments = if parser.sees(Token::End) { &[][..] } else { parser.deferred_arguments()? };
            let kind = if open == Open::Template { UnitKind::Template } else { UnitKind::Requirement };
            Ok((kind(arguments), Some(name)))
        });
        let outer = std::mem::replace(&mut self.in_template, true);
        let unit = self.unit_body(open, span, head, errors);
        self.in_template = outer;
        unit.map(|unit| self.alloc(unit))
    }
}
