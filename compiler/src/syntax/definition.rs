//! Definitions of derived types, enumerations and interfaces.

use super::Parsed;
use super::ast::*;
use super::construct::Open;
use super::cursor::{Parser, error};
use super::keyword::Keyword;
use super::lexer::Token;

/// What stands between TYPE and `::`.
#[derive(Default)]
struct TypeAttributes<'a> {
    access: Option<Access>,
    is_abstract: bool,
    bind_c: bool,
    extends: Option<Name<'a>>,
    extensible: bool,
    deferred: bool,
}

impl<'a> Parser<'a, '_> {
    /// Whether the current statement ends the definition that it is in, rightly or not.
    fn leaves_definition(&mut self) -> bool {
        matches!(self.keyword, Keyword::End | Keyword::EndOfFile)
    }

    fn type_attributes(&mut self) -> Parsed<TypeAttributes<'a>> {
        let mut attributes = TypeAttributes::default();
        while self.eat(Token::Comma) {
            let span = self.token_span();
            if let Some(access) = self.access() {
                attributes.access = Some(access);
            } else if self.bind()?.is_some() {
                attributes.bind_c = true;
            } else {
                match self.name()?.text {
                    "abstract" => attributes.is_abstract = true,
                    "deferred" => attributes.deferred = true,
                    word @ ("extends" | "inherit") => {
                        if word == "inherit" {
                            self.nonstandard(span, "INHERIT", "EXTENDS");
                        }
                        if attributes.extends.replace(self.parenthesized(Self::name)?).is_some() {
                            return Err(error(span, "a type can extend only one other"));
                        }
                    }
                    word @ ("extensible" | "base") => {
                        self.nonstandard(span, &word.to_uppercase(), "TYPE");
                        attributes.extensible = true;
                    }
                    word => return Err(error(span, format!("`{word}` is not an attribute of a type"))),
                }
            }
        }
        self.eat(Token::DoubleColon);
        Ok(attributes)
    }

    /// After `TYPE` or `DEFERRED TYPE`.
    pub fn deferred_type(&mut self, draft: bool) -> Parsed<StmtKind<'a>> {
        let TypeAttributes { access, is_abstract, bind_c, extends, extensible, .. } = self.type_attributes()?;
        let names = self.names()?;
        if access.is_some() || bind_c || extends.is_some() {
            let message = format!("deferred type `{}` can only be EXTENSIBLE or ABSTRACT", names[0].text);
            return Err(error(names[0].span, message));
        }
        Ok(StmtKind::DeferredType(self.alloc(DeferredType { names, extensible, is_abstract, draft })))
    }

    /// After TYPE.
    pub fn type_definition(&mut self) -> Option<StmtKind<'a>> {
        let (start, span) = (self.at, self.statement_span());
        let deferred = self.attempt(Self::type_attributes).is_some_and(|attributes| attributes.deferred);
        self.at = start;
        if deferred {
            return self.finish(|parser| parser.deferred_type(false));
        }
        let head = self.finish(|parser| {
            let attributes = parser.type_attributes()?;
            let name = parser.name()?;
            let parameters = if parser.eat(Token::Open) { parser.list_until(b')', Self::name)? } else { &[] };
            Ok((attributes, name, parameters))
        });
        let (mut sequence, mut private_components, mut private_bindings) = (None, false, false);
        let (mut components, mut bindings) = (Vec::new(), Vec::new());
        while self.keyword != Keyword::Contains && !self.leaves_definition() {
            match self.text() {
                b"sequence" => sequence = self.finish(|parser| parser.name()).map(|word| word.span),
                b"private" => private_components = self.finish(|parser| parser.name()).is_some(),
                _ => components.extend(self.component()),
            }
        }
        if self.keyword == Keyword::Contains {
            self.finish(|_| Ok(()));
            while !self.leaves_definition() {
                self.move_to(0);
                match self.text() {
                    b"private" => private_bindings = self.finish(|parser| parser.name()).is_some(),
                    _ => _ = self.finish(|parser| parser.bindings(&mut bindings)),
                }
            }
        }
        self.end_of(Open::Type, span, head.as_ref().map(|head| head.1), head.is_some());
        let (TypeAttributes { access, is_abstract, bind_c, extends, extensible, .. }, name, parameters) = head?;
        let definition = self.alloc(TypeDefinition {
            name,
            parameters,
            access,
            is_abstract,
            bind_c,
            extends,
            extensible,
            sequence,
            private_components,
            private_bindings,
            components: self.slice(components),
            bindings: self.slice(bindings),
        });
        self.refuse_paper_parameters(span, definition);
        Some(StmtKind::TypeDefinition(definition))
    }

    fn refuse_paper_parameters(&mut self, span: Span, definition: &TypeDefinition<'a>) {
        if definition.sequence.is_some() && !definition.parameters.is_empty() {
            return self.nonstandard(span, &format!("SEQUENCE type `{}` with parameters", definition.name.text), "");
        }
        for parameter in definition.parameters {
            let declared = definition.components.iter().any(|component| {
                let StmtKind::Declaration(Declaration { attributes, entities, .. }) = component.kind else {
                    return false;
                };
                attributes.iter().any(|attribute| matches!(attribute.kind, AttributeKind::Kind | AttributeKind::Len))
                    && entities.iter().any(|entity| entity.name.text == parameter.text)
            });
            if !declared {
                let what = format!("type parameter `{}` without KIND or LEN", parameter.text);
                self.nonstandard(parameter.span, &what, "INTEGER, KIND` or `INTEGER, LEN");
            }
        }
    }

    fn component(&mut self) -> Option<Stmt<'a>> {
        let (span, label) = (self.statement_span(), self.statement_label());
        let kind = self.finish(|parser| match parser.keyword {
            Keyword::Type => parser.declaration(false),
            Keyword::Procedure => parser.procedure_declaration(false),
            _ => Err(error(span, "expected a component, CONTAINS or END TYPE")),
        })?;
        Some(self.labelled(span, label, kind))
    }

    fn bindings(&mut self, bindings: &mut Vec<Binding<'a>>) -> Parsed<()> {
        let span = self.statement_span();
        if self.eat_words("procedure") {
            return self.specific_bindings(bindings);
        }
        let (access, kind) = if self.eat_words("generic") {
            self.generic_binding()?
        } else if self.eat_words("final") {
            self.eat(Token::DoubleColon);
            (None, BindingKind::Final(self.names()?))
        } else if self.sees_words("operator (") || self.sees_words("assignment (") {
            let spec = self.generic_spec()?;
            self.nonstandard(spec.span, "an OPERATOR or ASSIGNMENT binding", "GENERIC :: spec => bindings");
            let double_colon = self.eat(Token::DoubleColon);
            (None, BindingKind::Generic { spec, names: self.names()?, pass_obj: true, double_colon })
        } else {
            return Err(error(span, "expected PROCEDURE, GENERIC, FINAL or END TYPE"));
        };
        bindings.push(Binding { span, access, kind });
        Ok(())
    }

    fn eat_pass_obj(&mut self) -> bool {
        let span = self.token_span();
        let found = self.eat_words("pass_obj");
        if found {
            self.nonstandard(span, "PASS_OBJ", "PASS");
        }
        found
    }

    fn generic_binding(&mut self) -> Parsed<(Option<Access>, BindingKind<'a>)> {
        let (mut access, mut pass_obj) = (None, false);
        while self.eat(Token::Comma) {
            if self.eat_pass_obj() {
                pass_obj = true;
            } else {
                access = Some(self.access().ok_or_else(|| self.expected("PUBLIC, PRIVATE or PASS_OBJ"))?);
            }
        }
        let double_colon = self.eat(Token::DoubleColon);
        let spec = self.generic_spec()?;
        if !double_colon {
            self.nonstandard(spec.span, "a GENERIC that names procedures", "GENERIC :: spec => bindings");
        }
        self.expect_token(Token::Arrow, "=>")?;
        Ok((access, BindingKind::Generic { spec, names: self.names()?, pass_obj, double_colon }))
    }

    fn specific_bindings(&mut self, bindings: &mut Vec<Binding<'a>>) -> Parsed<()> {
        let span = self.statement_span();
        let interface = if self.sees(Token::Open) { Some(self.parenthesized(Self::name)?) } else { None };
        let (mut access, mut pass, mut deferred, mut non_overridable) = (None, None, false, false);
        while self.eat(Token::Comma) {
            let attribute = self.token_span();
            let repeated = if let Some(found) = self.access() {
                access.replace(found).is_some()
            } else if self.eat_pass_obj() {
                pass.replace(Pass::Object).is_some()
            } else if self.eat_words("pass") {
                let named = if self.sees(Token::Open) { Some(self.parenthesized(Self::name)?) } else { None };
                pass.replace(named.map_or(Pass::First, Pass::Named)).is_some()
            } else if self.eat_words("nopass") {
                pass.replace(Pass::None).is_some()
            } else if self.eat_words("deferred") {
                std::mem::replace(&mut deferred, true)
            } else if self.eat_words("non_overridable") {
                std::mem::replace(&mut non_overridable, true)
            } else {
                return Err(self.expected("an attribute of a binding"));
            };
            if repeated {
                return Err(error(attribute, "this attribute repeats or contradicts an earlier one"));
            }
        }
        let double_colon = self.eat(Token::DoubleColon);
        self.list(|parser| {
            let name = parser.name()?;
            let procedure = if parser.eat(Token::Arrow) { Some(parser.name()?) } else { None };
            let paper_form = procedure.is_some() && !double_colon && pass.is_none();
            if paper_form {
                parser.nonstandard(name.span, "`PROCEDURE name => proc`", "PROCEDURE, NOPASS :: name => proc");
            }
            let pass = pass.unwrap_or(if paper_form { Pass::None } else { Pass::First });
            let kind = BindingKind::Specific { name, procedure, interface, pass, deferred, non_overridable };
            bindings.push(Binding { span, access, kind });
            Ok(())
        })
        .map(drop)
    }

    /// After ENUM or ENUMERATION TYPE.
    pub fn enumeration(&mut self, is_enumeration_type: bool) -> Option<StmtKind<'a>> {
        let span = self.statement_span();
        let head = self.finish(|parser| {
            if is_enumeration_type {
                return Ok((parser.access_and_colons()?, Some(parser.name()?)));
            }
            parser.expect_words(", bind ( c )")?;
            parser.eat(Token::DoubleColon);
            Ok((None, parser.optional_name()))
        });
        let mut enumerators = Vec::new();
        while !self.leaves_definition() {
            self.move_to(0);
            let list = self.finish(|parser| {
                parser.expect_words("enumerator")?;
                parser.eat(Token::DoubleColon);
                parser
                    .list(|parser| Ok((parser.name()?, parser.eat(Token::Assign).then(|| parser.expr()).transpose()?)))
            });
            enumerators.extend_from_slice(list.unwrap_or_default());
        }
        let open = if is_enumeration_type { Open::EnumerationType } else { Open::Enum };
        self.end_of(open, span, head.and_then(|head| head.1), head.is_some());
        let (access, name) = head?;
        Some(StmtKind::Enum(self.alloc(Enum {
            is_enumeration_type,
            name,
            access,
            enumerators: self.slice(enumerators),
        })))
    }

    /// After the words that open an interface block of this kind.
    pub fn interface(&mut self, kind: InterfaceKind<'a>) -> Option<StmtKind<'a>> {
        let span = self.statement_span();
        let kind = self.finish(|parser| match kind {
            InterfaceKind::Specific if !parser.sees(Token::End) => parser.generic_spec().map(InterfaceKind::Generic),
            _ => Ok(kind),
        });
        let (mut bodies, mut procedures) = (Vec::new(), Vec::new());
        self.open.push(Open::Interface);
        while !self.leaves_definition() && self.keyword != Keyword::Contains {
            self.move_to(0);
            let module = self.eat_words("module procedure");
            if module || self.eat_words("procedure") {
                self.eat(Token::DoubleColon);
                let names = self.finish(Self::names).unwrap_or_default();
                procedures.extend(names.iter().map(|&name| InterfaceProcedure { name, module }));
            } else if self.sees_subprogram() {
                bodies.extend(self.subprogram());
            } else {
                self.reject("expected an interface body, a PROCEDURE statement or END INTERFACE");
            }
        }
        self.open.pop();
        if self.eat_end(Open::Interface, span) {
            self.finish(|parser| {
                let Some(end) = (!parser.sees(Token::End)).then(|| parser.generic_spec()).transpose()? else {
                    return Ok(());
                };
                match kind {
                    Some(InterfaceKind::Generic(spec)) if spec.kind == end.kind => Ok(()),
                    None => Ok(()),
                    _ => Err(error(end.span, "END INTERFACE does not name what its INTERFACE statement names")),
                }
            });
        }
        let (bodies, procedures) = (self.slice(bodies), self.slice(procedures));
        Some(StmtKind::Interface(self.alloc(Interface { kind: kind?, bodies, procedures })))
    }
}
