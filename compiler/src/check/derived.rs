//! Derived types: their parameters, an instance for each list of KIND values, and components.

use std::rc::Rc;

use ast::{AttributeKind, StmtKind as S, TypeSpecKind as T};

use super::*;

/// How long a chain of types may be in which each has a component of the next with new KIND values.
const MAX_GENERATIONS: u32 = 64;
const MAX_PARTS: usize = 100_000;

pub(super) fn empty_type(name: String, span: Span) -> DerivedType {
    DerivedType {
        name,
        span,
        parent: None,
        lengths: Vec::new(),
        components: Vec::new(),
        sequence: false,
        is_abstract: false,
        bindings: Vec::new(),
        finals: Vec::new(),
        assignments: Vec::new(),
        passed: Vec::new(),
        layout: None,
    }
}

/// Whether the value of `name` is used in `expr`.
pub(super) fn uses(expr: &ast::Expr, name: &str) -> bool {
    use ast::ExprKind as E;
    let any = |items: &[Option<&ast::Expr>]| items.iter().flatten().any(|item| uses(item, name));
    match expr.kind {
        E::Name(text) => text == name,
        E::Integer { kind, .. } | E::Logical { kind, .. } | E::Character { kind, .. } => any(&[kind]),
        E::Real(literal) => any(&[literal.kind]),
        E::Parenthesized(a) | E::Unary(_, a) | E::DefinedUnary(_, a) => uses(a, name),
        E::Complex(a, b) | E::Binary(_, a, b) | E::DefinedBinary(_, a, b) => uses(a, name) || uses(b, name),
        E::Conditional { condition, then, otherwise } => any(&[Some(condition), Some(then), Some(otherwise)]),
        E::ArrayConstructor { items, .. } => items.iter().any(|item| uses(item, name)),
        E::ImpliedDo(repeat) => {
            let control = &repeat.control;
            repeat.items.iter().any(|item| uses(item, name))
                || any(&[Some(&control.start), Some(&control.end), control.step.as_ref()])
        }
        E::Reference { base, parts } => {
            let inquiries = ["kind", "bit_size", "digits", "huge", "radix", "range", "storage_size"];
            let in_part = |part: &ast::Part| match part.kind {
                ast::PartKind::Arguments(list) => list.iter().any(|argument| any(&[argument.as_expr()])),
                _ => false,
            };
            !base.as_name().is_some_and(|base| inquiries.contains(&base.text)) && parts.iter().any(in_part)
        }
        E::Hollerith(_) | E::Boz { .. } | E::Nil => false,
    }
}

/// The value given for a type parameter.
pub(super) enum ParameterValue {
    Given(Expr),
    Assumed(Span),
    Deferred(Span),
}

impl<'a> Checker<'a> {
    pub(super) fn define_type(&mut self, symbol: SymId, syntax: &'a ast::TypeDefinition<'a>) -> Checked<DefId> {
        let name = syntax.name;
        let id = self.new_definition(name.text, name.span, Nature::Ordinary);
        self[id].syntax = Some(syntax);
        let (is_fixed, fixed_at) = (syntax.sequence.is_some() || syntax.bind_c, syntax.sequence.unwrap_or(name.span));
        if syntax.extensible && (is_fixed || syntax.extends.is_some()) {
            fail!(self, fixed_at, "`{}` is a base type, so it cannot have EXTENDS, SEQUENCE or BIND", name.text);
        }
        if is_fixed && (syntax.is_abstract || syntax.extends.is_some() || !syntax.bindings.is_empty()) {
            fail!(
                self,
                fixed_at,
                "`{}` has SEQUENCE or BIND, so it cannot be abstract, extend a type or have bindings",
                name.text
            );
        }
        if let Some(parent) = syntax.extends {
            let definition = match self.entity(parent, "type")? {
                (_, Entity::Type(definition)) if self.can_extend(definition) => definition,
                (symbol, _) => {
                    return Err(self.conflict(
                        parent.span,
                        format!("`{}` cannot be extended", parent.text),
                        self[symbol].span,
                    ));
                }
            };
            self[id].parent = Some(definition);
            self[id].parameters = self[definition].parameters.clone();
        }
        self.declare_parameters(id, syntax)?;
        // From here on, components may point to the type.
        self[symbol].state = State::Done(Entity::Type(id));
        if self[id].parameters.iter().all(|parameter| !parameter.is_kind) {
            let ty = self.type_instance(id, Vec::new(), name.span)?;
            if self.open_types.is_empty() {
                self.complete_type(ty, name.span)?;
            }
        } else {
            self.check_kind_uses(id, syntax)?;
        }
        Ok(id)
    }

    fn can_extend(&self, id: DefId) -> bool {
        self[id].syntax.is_some_and(|syntax| syntax.sequence.is_none() && !syntax.bind_c)
    }

    pub(super) fn is_extensible(&self, id: TypeId) -> bool {
        let definition = self[id].definition;
        self.can_extend(definition) || matches!(self[definition].nature, Nature::Deferred { extensible: true, .. })
    }

    fn declare_parameters(&mut self, id: DefId, syntax: &'a ast::TypeDefinition<'a>) -> Checked<()> {
        let declarations = || {
            syntax.components.iter().filter_map(|stmt| match stmt.kind {
                S::Declaration(declaration) => Some(declaration),
                _ => None,
            })
        };
        for &name in syntax.parameters {
            if let Some(earlier) = self[id].parameters.iter().find(|other| other.name.text == name.text) {
                let earlier = earlier.name.span;
                return Err(self.conflict(
                    name.span,
                    format!("the type already has a parameter `{}`", name.text),
                    earlier,
                ));
            }
            let mut parameter =
                TypeParameter { name, is_kind: false, integer_kind: 4, default: None, scope: self.scope };
            let mut stated = None;
            let mut found = declarations().flat_map(|declaration| {
                let entities = declaration.entities.iter().filter(|entity| entity.name.text == name.text);
                entities.map(move |entity| (declaration, entity))
            });
            if let Some((declaration, entity)) = found.next() {
                if let Some((_, again)) = found.next() {
                    fail!(self, again.name.span, "the type parameter `{}` is declared twice", name.text);
                }
                let is_plain =
                    |attribute: &ast::Attribute| matches!(attribute.kind, AttributeKind::Kind | AttributeKind::Len);
                let T::Integer(kind) = declaration.type_spec.kind else {
                    fail!(self, entity.name.span, "the type parameter `{}` must be an integer", name.text);
                };
                if entity.dimensions.is_some() || !declaration.attributes.iter().all(is_plain) {
                    fail!(
                        self,
                        entity.name.span,
                        "the type parameter `{}` must be a scalar with no attribute but KIND or LEN",
                        name.text
                    );
                }
                // A kind that depends on another parameter gets the widest that every value fits.
                parameter.integer_kind = match kind {
                    ast::Kind::Expr(kind) if syntax.parameters.iter().any(|other| uses(kind, other.text)) => 8,
                    _ => kind_of(self.type_spec(&declaration.type_spec, true)?.ty).unwrap_or(4),
                };
                if let Some(ast::Initializer::Value(value)) = entity.initializer {
                    parameter.default = Some(value);
                }
                stated = declaration.attributes.first().map(|attribute| matches!(attribute.kind, AttributeKind::Kind));
            }
            if stated.is_none() && self.options.strict {
                self.error(
                    name.span,
                    format!("in Fortran 2023, declare `{}` with `INTEGER, KIND` or `INTEGER, LEN`", name.text),
                );
            }
            parameter.is_kind = match stated {
                Some(is_kind) => is_kind,
                None => declarations()
                    .any(|declaration| self.needs_constant(declaration, name.text, syntax, false).is_some()),
            };
            self[id].parameters.push(parameter);
        }
        Ok(())
    }

    /// A type with KIND parameters has no instance yet in which to find a LEN parameter misused.
    fn check_kind_uses(&mut self, id: DefId, syntax: &'a ast::TypeDefinition<'a>) -> Checked<()> {
        for parameter in self[id].parameters.clone().into_iter().filter(|parameter| !parameter.is_kind) {
            for stmt in syntax.components {
                if let S::Declaration(declaration) = stmt.kind
                    && let Some(span) = self.needs_constant(declaration, parameter.name.text, syntax, true)
                {
                    fail!(
                        self,
                        span,
                        "`{}` is not a KIND parameter, so it cannot be used where a constant is needed",
                        parameter.name.text
                    );
                }
            }
        }
        Ok(())
    }

    /// Where a declaration inside `owner` uses the parameter `name` as a constant. A pointer to a type
    /// that is not yet defined counts only if `any_order` is set.
    fn needs_constant(
        &mut self,
        declaration: &'a ast::Declaration<'a>,
        name: &str,
        owner: &ast::TypeDefinition,
        any_order: bool,
    ) -> Option<Span> {
        let mut constants: Vec<&ast::Expr> = Vec::new();
        for entity in declaration.entities {
            if let Some(ast::Initializer::Value(value)) = entity.initializer {
                constants.push(value);
            }
        }
        match declaration.type_spec.kind {
            T::Integer(kind) | T::Real(kind) | T::Complex(kind) | T::Logical(kind) => {
                if let ast::Kind::Expr(kind) = kind {
                    constants.push(kind);
                }
            }
            T::Character { kind, .. } => constants.extend(kind),
            T::Type(spec) | T::Class(spec) | T::Object(spec) if !spec.parameters.is_empty() => {
                let symbol = self.lookup_key(Key::Name(spec.name.text)).entity?;
                let is_earlier = self[symbol].scope != self.scope || self[symbol].span < owner.name.span;
                if (is_earlier || any_order)
                    && let Ok(Entity::Type(definition)) = self.resolve(symbol)
                {
                    for (position, argument) in spec.parameters.iter().enumerate() {
                        let parameters = &self[definition].parameters;
                        let parameter = match argument.keyword {
                            Some(keyword) => parameters.iter().find(|parameter| parameter.name.text == keyword.text),
                            None => parameters.get(position),
                        };
                        if parameter.is_some_and(|parameter| parameter.is_kind) {
                            constants.extend(argument.as_expr());
                        }
                    }
                }
            }
            _ => {}
        }
        constants.into_iter().find(|expr| uses(expr, name)).map(|expr| expr.span)
    }

    /// The type that `name(parameters)` specifies.
    pub(super) fn named_type(
        &mut self,
        name: ast::Name<'a>,
        parameters: &'a [ast::Argument<'a>],
        complete: bool,
    ) -> Checked<TypeSpec> {
        let definition = match self.type_entity(name)? {
            Entity::Type(definition) => definition,
            Entity::TypeAlias(spec) if parameters.is_empty() => return Ok((*spec).clone()),
            _ => fail!(self, name.span, "the deferred type `{}` takes no parameters", name.text),
        };
        if let Some(symbol) = self.lookup_key(Key::Name(name.text)).entity.filter(|_| complete) {
            self.check_declared_earlier(name, symbol)?;
        }
        let given = self.each(parameters, |checker, argument| {
            let value = match &argument.value {
                ast::ArgumentValue::Expr(value) => {
                    ParameterValue::Given(checker.specification(value, "a type parameter")?)
                }
                ast::ArgumentValue::Star => ParameterValue::Assumed(argument.span),
                ast::ArgumentValue::Range(ast::Range { lower: None, upper: None, stride: None }) => {
                    ParameterValue::Deferred(argument.span)
                }
                _ => fail!(checker, argument.span, "a type parameter must be an expression, `*` or `:`"),
            };
            Ok((argument.keyword, value))
        })?;
        let spec = self.apply_parameters(definition, given, name.span)?;
        // While a type is open, only its own components need theirs complete: an interface may come back to it.
        let is_needed = self.open_types.is_empty() || (complete && self[self.scope].kind == ScopeKind::Construct);
        if let Some(id) = spec.ty.derived().filter(|_| is_needed) {
            self.complete_type(id, name.span)?;
        }
        Ok(spec)
    }

    /// The type named `name`, which a component made visible by a construct does not hide.
    fn type_entity(&mut self, name: ast::Name<'a>) -> Checked<Entity<'a>> {
        match self.entity(name, "type")? {
            (_, entity @ (Entity::Type(_) | Entity::TypeAlias(_))) => Ok(entity),
            (symbol, entity) => {
                let scope = self[symbol].scope;
                let hides = matches!(entity, Entity::Alias(_))
                    || matches!(entity, Entity::Variable(id) if self.program[id].storage == Storage::Result);
                match self[scope].host.filter(|_| hides) {
                    Some(host) => self.within(host, |checker| checker.type_entity(name)),
                    None => Err(self.conflict(name.span, format!("`{}` is not a type", name.text), self[symbol].span)),
                }
            }
        }
    }

    pub(super) fn apply_parameters(
        &mut self,
        definition: DefId,
        given: Vec<(Option<ast::Name<'a>>, ParameterValue)>,
        span: Span,
    ) -> Checked<TypeSpec> {
        let (type_name, parameters) = (self[definition].name, self[definition].parameters.clone());
        let mut values: Vec<Option<ParameterValue>> = parameters.iter().map(|_| None).collect();
        for (position, (keyword, value)) in given.into_iter().enumerate() {
            let index = match keyword {
                Some(keyword) => match parameters.iter().position(|parameter| parameter.name.text == keyword.text) {
                    Some(index) => index,
                    None => fail!(self, keyword.span, "type `{type_name}` has no parameter `{}`", keyword.text),
                },
                None if position < values.len() => position,
                None => fail!(self, span, "type `{type_name}` has {}", describe::count(values.len(), "parameter")),
            };
            if values[index].replace(value).is_some() {
                fail!(self, span, "the type parameter `{}` is given twice", parameters[index].name.text);
            }
        }
        let (mut kinds, mut lengths) = (Vec::new(), Vec::new());
        for (parameter, value) in parameters.iter().zip(values) {
            let name = parameter.name.text;
            let value = match (value, parameter.default) {
                (Some(value), _) => value,
                (None, Some(default)) => {
                    let scope = self.within(parameter.scope, |checker| checker.parameter_scope(definition, &kinds));
                    ParameterValue::Given(
                        self.within(scope, |checker| checker.specification(default, "a type parameter"))?,
                    )
                }
                (None, None) => fail!(self, span, "the parameter `{name}` of type `{type_name}` needs a value"),
            };
            match value {
                ParameterValue::Given(value) if parameter.is_kind => {
                    self.require_scalar(&value, is_integer, "a type parameter", "integer")?;
                    kinds.push(match self.constant_value(&value, &format!("the KIND parameter `{name}`"))? {
                        Some(Value::Integer(kind)) => kind as i64,
                        _ => template::symbolic_parameter(self.symbolic(&value)?),
                    });
                }
                ParameterValue::Assumed(span) | ParameterValue::Deferred(span) if parameter.is_kind => {
                    fail!(self, span, "the KIND parameter `{name}` must be constant");
                }
                ParameterValue::Given(value) => {
                    self.require_scalar(&value, is_integer, "a type parameter", "integer")?;
                    lengths.push(Length::Explicit(value));
                }
                ParameterValue::Assumed(_) => lengths.push(Length::Assumed),
                ParameterValue::Deferred(_) => lengths.push(Length::Deferred),
            }
        }
        Ok(TypeSpec { ty: Type::Derived(self.type_instance(definition, kinds, span)?), lengths })
    }

    /// A scope in which the LEN parameters, and the KIND parameters that have values, are names.
    fn parameter_scope(&mut self, definition: DefId, kinds: &[i64]) -> ScopeId {
        let scope = self.new_scope(ScopeKind::Construct);
        let (mut kinds, mut lengths) = (kinds.iter(), 0..);
        for parameter in self[definition].parameters.clone() {
            let (ty, span) = (Type::Integer(parameter.integer_kind), parameter.name.span);
            let value = match parameter.is_kind {
                true => kinds.next().map(|&kind| self.kind_parameter_value(kind, ty, span)),
                false => lengths.next().map(|index| node(ExprKind::OwnLength(index), ty, 0, span)),
            };
            if let Some(value) = value {
                _ = self.within(scope, |checker| checker.define_entity(parameter.name, Entity::Alias(Rc::new(value))));
            }
        }
        scope
    }

    /// The type with these KIND values. Its components may not be resolved yet.
    pub(super) fn type_instance(&mut self, definition: DefId, kinds: Vec<i64>, span: Span) -> Checked<TypeId> {
        if let Some(&id) = self[definition].instances.iter().find(|&&id| self[id].kinds == kinds) {
            return Ok(id);
        }
        let TypeDefinition { name, syntax, scope, parent, .. } = self[definition];
        let generation = self.open_types.last().filter(|_| !kinds.is_empty()).map_or(0, |&id| self[id].generation + 1);
        if generation > MAX_GENERATIONS {
            fail!(self, span, "type `{name}` leads to more than {MAX_GENERATIONS} nested lists of KIND values");
        }
        let values: Vec<String> = kinds.iter().map(i64::to_string).collect();
        let name = if kinds.is_empty() { name.to_owned() } else { format!("{name}({})", values.join(",")) };
        let mut ty = empty_type(name, self[definition].span);
        if let Some(parent) = parent {
            let count = self[parent].parameters.iter().filter(|parameter| parameter.is_kind).count();
            ty.parent = Some(self.type_instance(parent, kinds[..count].to_vec(), span)?);
        }
        let lengths = self[definition].parameters.iter().filter(|parameter| !parameter.is_kind);
        ty.lengths = lengths.map(|parameter| parameter.name.text.to_owned()).collect();
        ty.sequence = syntax.is_some_and(|syntax| syntax.sequence.is_some() || syntax.bind_c);
        ty.is_abstract = syntax.is_some_and(|syntax| syntax.is_abstract);
        let id = TypeId(self.types.len() as u32);
        let tentative = self[scope].tentative || kinds.iter().any(|&kind| template::is_symbolic_parameter(kind));
        self.program.types.push(ty);
        self.types.push(TypeInfo {
            definition,
            kinds,
            progress: Progress::Pending,
            components: Vec::new(),
            tentative,
            generation,
            parts: 0,
        });
        self[definition].instances.push(id);
        self.incomplete_types.push_back(id);
        Ok(id)
    }

    /// A type that holds one private value, or nothing that a template may know about.
    pub(super) fn handle_type(&mut self, name: &'a str, span: Span, nature: Nature, content: Type) -> TypeId {
        let definition = self.new_definition(name, span, nature);
        let id = TypeId(self.types.len() as u32);
        let mut declaration = scalar(content);
        if matches!(name, "lock_type" | "event_type" | "notify_type") {
            declaration.initial = Some(constant(Value::Integer(0), content, span));
        }
        let mut ty = empty_type(name.to_owned(), span);
        ty.components.push(Component { name: String::from("value"), declaration });
        ty.is_abstract = matches!(nature, Nature::Deferred { is_abstract: true, .. });
        self.program.types.push(ty);
        self.program[id].layout = layout::of_type(&self.program, id);
        let private_to = Some(ScopeId::default());
        let component = ComponentInfo { span, private_to, object: false, corank: 0, pass: ast::Pass::None };
        let (kinds, tentative) = (Vec::new(), self[self.scope].tentative);
        self.types.push(TypeInfo {
            definition,
            kinds,
            progress: Progress::Done,
            components: vec![component],
            parts: 1,
            tentative,
            generation: 0,
        });
        self[definition].instances.push(id);
        id
    }

    pub(super) fn complete_type(&mut self, id: TypeId, span: Span) -> Checked<()> {
        match self[id].progress {
            Progress::Done => return Ok(()),
            Progress::Failed => return Err(Reported),
            Progress::Started => {
                fail!(
                    self,
                    span,
                    "type `{}` contains itself; make the component a pointer or allocatable",
                    self.program[id].name
                )
            }
            Progress::Pending => self[id].progress = Progress::Started,
        }
        self.open_types.push(id);
        let host = self.definition_of(id).scope;
        let result = self.within(host, |checker| checker.nested(span, |checker| checker.resolve_components(id)));
        self.open_types.pop();
        self[id].progress = if result.is_ok() { Progress::Done } else { Progress::Failed };
        if self.open_types.is_empty() {
            self.open_types.push(id);
            while let Some(next) = self.incomplete_types.pop_front() {
                if self[next].progress == Progress::Pending {
                    _ = self.complete_type(next, span);
                }
            }
            self.open_types.pop();
        }
        result
    }

    fn resolve_components(&mut self, id: TypeId) -> Checked<()> {
        let definition = self[id].definition;
        let syntax = self[definition].syntax.ok_or(Reported)?;
        if let Some(parent) = self.program[id].parent {
            self.complete_type(parent, syntax.name.span)?;
            self.program[id].components = self.program[parent].components.clone();
            self[id].components = self[parent].components.clone();
        }
        let scope = self.parameter_scope(definition, &self[id].kinds.clone());
        self[scope].tentative |= self[id].tentative;
        let mut members = Vec::new();
        for stmt in syntax.components {
            match stmt.kind {
                S::Declaration(declaration) => members.extend(declaration.entities.iter().map(|entity| {
                    let object = Object {
                        type_spec: Some(&declaration.type_spec),
                        ..Object::of(declaration.attributes, entity)
                    };
                    (entity.name, object, declaration.attributes)
                })),
                S::Procedure(declaration) => members
                    .extend((declaration.entities.iter()).map(|entity| {
                        (entity.name, Object::of_procedure(declaration, entity), declaration.attributes)
                    })),
                _ => {}
            }
        }
        members.retain(|member| syntax.parameters.iter().all(|parameter| parameter.text != member.0.text));
        let mut names: HashSet<String> =
            self.program[id].components.iter().map(|component| component.name.clone()).collect();
        names.extend(syntax.extends.map(|parent| parent.text.to_owned()));
        self.within(scope, |checker| {
            checker.each(members, |checker, (name, object, attributes)| {
                if !names.insert(name.text.to_owned()) {
                    fail!(checker, name.span, "type `{}` already has a component `{}`", syntax.name.text, name.text);
                }
                checker.add_component(id, name, &object, attributes)
            })
        })?;
        let parts = |Component { declaration, .. }: &Component| match (declaration.spec.ty, declaration.indirection) {
            (Type::Derived(inner), Indirection::None) => 1 + self[inner].parts,
            _ => 1,
        };
        self[id].parts = self.program[id].components.iter().map(parts).sum();
        if self[id].parts > MAX_PARTS {
            fail!(self, syntax.name.span, "a type can have at most {MAX_PARTS} components, counting theirs too");
        }
        self.program[id].layout = layout::of_type(&self.program, id);
        Ok(())
    }

    fn add_component(
        &mut self,
        id: TypeId,
        name: ast::Name<'a>,
        object: &Object<'a>,
        attributes: &'a [ast::Attribute<'a>],
    ) -> Checked<()> {
        let (definition, attrs, text) = (self.definition_of(id), object.attrs, name.text);
        let mut private = definition.syntax.is_some_and(|syntax| syntax.private_components);
        let module = self.privacy_scope(definition.scope);
        let mut pass = ast::Pass::First;
        for attribute in attributes {
            match attribute.kind {
                AttributeKind::Access(access) => private = access == ast::Access::Private,
                AttributeKind::NoPass => pass = ast::Pass::None,
                AttributeKind::Pass(name) => pass = name.map_or(ast::Pass::First, ast::Pass::Named),
                AttributeKind::Kind | AttributeKind::Len => {
                    fail!(self, name.span, "`{text}` is not in the type's list of parameters")
                }
                AttributeKind::Allocatable
                | AttributeKind::Pointer
                | AttributeKind::Contiguous
                | AttributeKind::Dimension(_)
                | AttributeKind::Codimension(_)
                | AttributeKind::Rank(_) => {}
                _ => fail!(self, attribute.span, "the component `{text}` cannot have this attribute"),
            }
        }
        self.check_attributes(name, object)?;
        let indirection = declare::indirection(attrs);
        let spec = match attrs.has(Attrs::EXTERNAL) {
            true => plain_spec(Type::Procedure(self.interface_of(name, object)?)),
            false => self.object_type(name, object, indirection == Indirection::None)?,
        };
        let shape = self.object_shape(text, object)?;
        let mut declaration =
            Declaration { indirection, contiguous: attrs.has(Attrs::CONTIGUOUS), ..declaration(spec, shape) };
        let is_object = matches!(object.type_spec, Some(ast::TypeSpec { kind: T::Object(_), .. }));
        if let Some(problem) = self.component_problem(id, &declaration, is_object) {
            fail!(self, name.span, "the component `{text}` {problem}");
        }
        if let Some(initializer) = object.initializer {
            declaration.initial = self.initial_value(text, &declaration, initializer)?;
        }
        let corank = object.codimensions.map_or(0, |spec| spec.dimensions.len() as u8);
        self.program[id].components.push(Component { name: text.to_owned(), declaration });
        let private_to = module.filter(|_| private);
        self[id].components.push(ComponentInfo { span: name.span, private_to, object: is_object, corank, pass });
        Ok(())
    }

    fn component_problem(&self, owner: TypeId, declaration: &Declaration, is_object: bool) -> Option<&'static str> {
        let Declaration { spec, shape, indirection, .. } = declaration;
        let is_inline = *indirection == Indirection::None;
        let has_length = |test: fn(&Length) -> bool| spec.lengths.iter().any(test);
        let ones = vec![1; self.program[owner].lengths.len()];
        let varies = |expr: &Expr| matches!(self.evaluate_with(expr, &ones), Err(fold::Unknown::Variable(_)));
        Some(match shape {
            _ if is_procedure(spec.ty) && *indirection != Indirection::Pointer => {
                "is a procedure, so it must be a pointer"
            }
            _ if is_object && *indirection != Indirection::Pointer => "is declared OBJECT, so it must be a pointer",
            _ if spec.ty.is_polymorphic() && is_inline => "is polymorphic, so it must be allocatable or a pointer",
            _ if spec.ty == Type::Assumed => "cannot be of assumed type",
            _ if has_length(|length| matches!(length, Length::Assumed)) => "cannot have an assumed length",
            _ if is_inline && has_length(|length| matches!(length, Length::Deferred)) => {
                "has a deferred length, so it must be allocatable or a pointer"
            }
            Shape::AssumedShape(_) => "has a deferred shape, so it must be allocatable or a pointer",
            Shape::AssumedSize(..) | Shape::AssumedRank => "must have an explicit or deferred shape",
            Shape::Explicit(bounds) if bounds.iter().any(|(lower, upper)| varies(lower) || varies(upper)) => {
                "has a bound that depends on a variable"
            }
            _ if spec.lengths.iter().any(|length| matches!(length, Length::Explicit(length) if varies(length))) => {
                "has a length that depends on a variable"
            }
            _ => return None,
        })
    }

    /// The type and its ancestors, nearest first.
    pub(super) fn ancestry(&self, id: TypeId) -> impl Iterator<Item = TypeId> + '_ {
        std::iter::successors(Some(id), |&id| self.program[id].parent)
    }

    pub(super) fn extends(&self, id: TypeId, ancestor: TypeId) -> bool {
        self.ancestry(id).any(|id| self.same_derived(id, ancestor, 0))
    }

    pub(super) fn same_type(&self, a: Type, b: Type) -> bool {
        self.same_type_within(a, b, 0)
    }

    fn same_type_within(&self, a: Type, b: Type, depth: u32) -> bool {
        match (a, b) {
            (Type::Derived(a), Type::Derived(b)) | (Type::Class(a), Type::Class(b)) => self.same_derived(a, b, depth),
            (Type::Procedure(_), Type::Procedure(_)) => depth > 0 || a == b,
            _ => a == b,
        }
    }

    /// Separate definitions of a SEQUENCE or BIND(C) type are one type if they agree.
    fn same_derived(&self, a: TypeId, b: TypeId, depth: u32) -> bool {
        let (x, y) = (&self.program[a], &self.program[b]);
        if a == b || !x.sequence || !y.sequence {
            return a == b;
        }
        let parameters =
            |id: TypeId| self.definition_of(id).parameters.iter().map(|p| (p.name.text, p.is_kind, p.integer_kind));
        let lengths = |spec: &TypeSpec| -> Vec<Option<i64>> {
            spec.lengths
                .iter()
                .map(|length| if let Length::Explicit(n) = length { n.as_integer() } else { None })
                .collect()
        };
        let agree = |(p, q): (&Component, &Component)| {
            let (c, d) = (&p.declaration, &q.declaration);
            // Following pointers would never end, so the types that they point to are compared by name.
            let types_agree = match (c.spec.ty.derived(), d.spec.ty.derived()) {
                (Some(c_type), Some(d_type)) if c.indirection != Indirection::None => {
                    self.program[c_type].name == self.program[d_type].name
                }
                _ => self.same_type_within(c.spec.ty, d.spec.ty, depth + 1),
            };
            p.name == q.name
                && c.indirection == d.indirection
                && fold::declared_extents(&c.shape) == fold::declared_extents(&d.shape)
                && lengths(&c.spec) == lengths(&d.spec)
                && types_agree
        };
        x.name == y.name
            && parameters(a).eq(parameters(b))
            && x.components.len() == y.components.len()
            && x.components.iter().zip(&y.components).all(agree)
    }

    /// Whether an entity of type `wanted` may be associated with one of type `given`.
    pub(super) fn is_compatible(&self, wanted: Type, given: Type) -> bool {
        match (wanted, given) {
            (_, Type::Procedure(_)) => false,
            (Type::Assumed, _) => true,
            (Type::Unlimited, _) => given != Type::Assumed,
            (Type::Class(wanted), Type::Derived(given) | Type::Class(given)) => self.extends(given, wanted),
            _ => self.same_type(wanted, declared(given)),
        }
    }

    pub(super) fn length_count(&self, ty: Type) -> usize {
        ty.derived().map_or(usize::from(is_character(ty)), |id| self.program[id].lengths.len())
    }

    /// Whether some component, at any depth but not through a pointer, passes `test`.
    pub(super) fn has_component(&self, ty: Type, test: &dyn Fn(&Declaration, &ComponentInfo) -> bool) -> bool {
        let mut pending: Vec<TypeId> = ty.derived().into_iter().collect();
        let mut seen = HashSet::new();
        while let Some(id) = pending.pop() {
            for (component, info) in self.program[id].components.iter().zip(&self[id].components) {
                let declaration = &component.declaration;
                if test(declaration, info) {
                    return true;
                }
                let inner = declaration.spec.ty.derived().filter(|_| declaration.indirection != Indirection::Pointer);
                pending.extend(inner.filter(|&inner| seen.insert(inner)));
            }
        }
        false
    }
}
