//! The specification statements that declare no type or attribute.

use super::Parsed;
use super::ast::*;
use super::cursor::{Parser, error};
use super::lexer::Token;

impl<'a> Parser<'a, '_> {
    pub fn generic_spec(&mut self) -> Parsed<GenericSpec<'a>> {
        let start = self.at.start;
        let fixed = [
            ("assignment ( = )", GenericKind::Assignment),
            ("read ( formatted )", GenericKind::ReadFormatted),
            ("read ( unformatted )", GenericKind::ReadUnformatted),
            ("write ( formatted )", GenericKind::WriteFormatted),
            ("write ( unformatted )", GenericKind::WriteUnformatted),
        ];
        let kind = if self.eat_words("operator (") {
            let operator = self.operator()?;
            self.expect(b')').map(|()| operator)?
        } else if let Some((_, kind)) = fixed.into_iter().find(|(words, _)| self.eat_words(words)) {
            kind
        } else {
            GenericKind::Name(self.name()?.text)
        };
        Ok(GenericSpec { span: self.span_from(start), kind })
    }

    pub fn operator(&mut self) -> Parsed<GenericKind<'a>> {
        if let Some(op) = self.binary_operator() {
            self.advance();
            return Ok(GenericKind::Operator(op));
        }
        if !self.sees(Token::Dotted) {
            return Err(self.expected("an operator"));
        }
        Ok(match self.dotted_name().text {
            "not" => GenericKind::Not,
            name => GenericKind::DefinedOperator(name),
        })
    }

    pub fn access(&mut self) -> Option<Access> {
        [("public", Access::Public), ("private", Access::Private)]
            .into_iter()
            .find_map(|(word, access)| self.eat_words(word).then_some(access))
    }

    /// `[, access] ::`
    pub fn access_and_colons(&mut self) -> Parsed<Option<Access>> {
        if !self.eat(Token::Comma) {
            self.eat(Token::DoubleColon);
            return Ok(None);
        }
        let access = self.access().ok_or_else(|| self.expected("PUBLIC or PRIVATE"))?;
        self.expect_token(Token::DoubleColon, "::").map(|()| Some(access))
    }

    pub fn generic_statement(&mut self) -> Parsed<StmtKind<'a>> {
        let access = self.access_and_colons()?;
        let spec = self.generic_spec()?;
        self.expect_token(Token::Arrow, "=>")?;
        let procedures = self.names()?;
        Ok(StmtKind::Generic(self.alloc(GenericStmt { access, spec, procedures })))
    }

    pub fn use_statement(&mut self) -> Parsed<StmtKind<'a>> {
        let mut intrinsic = None;
        if self.eat(Token::Comma) {
            intrinsic = Some(!self.eat_words("non_intrinsic"));
            if intrinsic == Some(true) {
                self.expect_words("intrinsic")?;
            }
        }
        self.eat(Token::DoubleColon);
        let module = self.name()?;
        let list = self.use_list()?;
        Ok(StmtKind::Use(self.alloc(Use { module, intrinsic, list })))
    }

    pub fn use_list(&mut self) -> Parsed<UseList<'a>> {
        if !self.eat(Token::Comma) {
            return Ok(UseList::default());
        }
        let only = self.eat_words("only :");
        if only && self.sees(Token::End) {
            return Ok(UseList { only, items: &[] });
        }
        let items = self.list(|parser| {
            let first = parser.generic_spec()?;
            if only && !parser.sees(Token::Arrow) {
                return Ok(UseItem { local: None, remote: first });
            }
            parser.expect_token(Token::Arrow, "=>")?;
            Ok(UseItem { local: Some(first), remote: parser.generic_spec()? })
        })?;
        Ok(UseList { only, items })
    }

    pub fn import(&mut self) -> Parsed<Import<'a>> {
        Ok(match () {
            _ if self.eat_words(", only :") => Import::Only(self.names()?),
            _ if self.eat_words(", none") => Import::None,
            _ if self.eat_words(", all") => Import::All,
            _ if !self.eat(Token::DoubleColon) && self.sees(Token::End) => Import::Names(&[]),
            _ => Import::Names(self.names()?),
        })
    }

    pub fn implicit(&mut self) -> Parsed<StmtKind<'a>> {
        if !self.eat_words("none") {
            return self.list(Self::implicit_rule).map(StmtKind::Implicit);
        }
        let (mut types, mut externals) = (false, false);
        if self.eat(Token::Open) {
            self.list_until(b')', |parser| {
                match () {
                    _ if parser.eat_name("type") => types = true,
                    _ if parser.eat_name("external") => externals = true,
                    _ => return Err(parser.expected("TYPE or EXTERNAL")),
                }
                Ok(())
            })?;
        }
        Ok(StmtKind::ImplicitNone { types: types || !externals, externals })
    }

    fn implicit_rule(&mut self) -> Parsed<ImplicitRule<'a>> {
        let type_spec = self.declared_type(true)?;
        let letters = self.parenthesized(|parser| parser.list(Self::letter_range))?;
        Ok(ImplicitRule { type_spec, letters })
    }

    fn letter_range(&mut self) -> Parsed<(u8, u8)> {
        let letter = |parser: &mut Self| match *parser.token_text() {
            [letter @ b'a'..=b'z'] => parser.expect(letter).map(|()| letter),
            _ => Err(parser.expected("a letter")),
        };
        let start = self.at.start;
        let first = letter(self)?;
        let last = if self.eat(Token::Minus) { letter(self)? } else { first };
        if last < first {
            return Err(error(self.span_from(start), "these letters must be in alphabetical order"));
        }
        Ok((first, last))
    }

    pub fn parameter(&mut self) -> Parsed<StmtKind<'a>> {
        let definition = |parser: &mut Self| {
            let name = parser.name()?;
            parser.expect_token(Token::Assign, "=")?;
            Ok((name, parser.expr()?))
        };
        self.parenthesized(|parser| parser.list(definition)).map(StmtKind::Parameter)
    }

    /// Items up to the next `/` or the end of the statement.
    fn group_members<T: Copy>(&mut self, item: fn(&mut Self) -> Parsed<T>) -> Parsed<&'a [T]> {
        let mut members = vec![item(self)?];
        while self.eat(Token::Comma) && !self.sees_byte(b'/') {
            members.push(item(self)?);
        }
        Ok(self.slice(members))
    }

    pub fn common(&mut self) -> Parsed<StmtKind<'a>> {
        let mut blocks = Vec::new();
        while blocks.is_empty() || self.sees_byte(b'/') {
            let mut name = None;
            if self.eat_byte(b'/') {
                name = self.optional_name();
                self.expect(b'/')?;
            }
            blocks.push(CommonBlock { name, objects: self.group_members(Self::shaped_entity)? });
        }
        Ok(StmtKind::Common(self.slice(blocks)))
    }

    pub fn namelist(&mut self) -> Parsed<StmtKind<'a>> {
        let mut groups = Vec::new();
        while groups.is_empty() || self.sees_byte(b'/') {
            self.expect(b'/')?;
            let name = self.name()?;
            self.expect(b'/')?;
            groups.push(NamelistGroup { name, objects: self.group_members(Self::name)? });
        }
        Ok(StmtKind::Namelist(self.slice(groups)))
    }

    pub fn equivalence(&mut self) -> Parsed<StmtKind<'a>> {
        self.list(|parser| parser.parenthesized(|parser| parser.list(Self::designator))).map(StmtKind::Equivalence)
    }

    pub fn data(&mut self) -> Parsed<StmtKind<'a>> {
        let object =
            |parser: &mut Self| if parser.sees(Token::Open) { parser.implied_do() } else { parser.designator() };
        let mut sets = Vec::new();
        loop {
            sets.push(DataSet { objects: self.list(object)?, values: self.data_values()? });
            if !self.eat(Token::Comma) && self.sees(Token::End) {
                return Ok(StmtKind::Data(self.slice(sets)));
            }
        }
    }

    fn implied_do(&mut self) -> Parsed<Expr<'a>> {
        let span = self.token_span();
        match self.list_item() {
            Ok(item @ Expr { kind: ExprKind::ImpliedDo(_), .. }) => Ok(item),
            Ok(_) => Err(error(span, "expected a variable or an implied DO")),
            failure => failure,
        }
    }

    /// `/values/`
    pub fn data_values(&mut self) -> Parsed<&'a [DataValue<'a>]> {
        self.expect(b'/')?;
        self.list_until(b'/', |parser| {
            let first = parser.signed_primary()?;
            if !parser.eat(Token::Star) {
                return Ok(DataValue { repeat: None, value: first });
            }
            Ok(DataValue { repeat: Some(parser.alloc(first)), value: parser.signed_primary()? })
        })
    }
}
