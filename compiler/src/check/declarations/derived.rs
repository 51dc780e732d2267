//! Derived types: an instance for each list of KIND values, and components.

use ast::{AttributeKind, StmtKind as S, TypeSpecKind as T};
use hashbrown::HashSet;

use super::Resolver;
use super::parameters::ParameterValue;
use crate::check::build::{constant, declaration, empty_type, plain_spec, scalar};
use crate::check::declarations::template::is_symbolic_parameter;
use crate::check::model::{ComponentInfo, DefId, Nature, Progress, TypeDefinition, TypeInfo};
use crate::check::names::{Attrs, Entity, Key, Object, ScopeId, ScopeKind, State, SymId, indirection};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Component, Declaration, Indirection, Storage, Type, TypeId, TypeSpec, Value, layout};

/// How long a chain of types may be in which each has a component of the next with new KIND values.
const MAX_GENERATIONS: u32 = 64;

const MAX_PARTS: usize = 100_000;

impl<'a> Resolver<'a> {
    pub(super) fn define_type(&mut self, symbol: SymId, syntax: &'a ast::TypeDefinition<'a>) -> Checked<DefId> {
        let name = syntax.name;
        let id = self.new_definition(name.text, name.span, Nature::Ordinary);
        self.model[id].syntax = Some(syntax);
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
            self.model[id].parent = Some(definition);
            self.model[id].parameters = self[definition].parameters.clone();
        }
        self.declare_parameters(id, syntax)?;
        // From here on, components may point to the type.
        self.model[symbol].state = State::Done(Entity::Type(id));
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

    /// The type that `name(parameters)` specifies.
    pub fn named_type(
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
            self.rules().check_declared_earlier(name, symbol)?;
        }
        let given = self.each(parameters, |this, argument| {
            let value = match &argument.value {
                ast::ArgumentValue::Expr(value) => {
                    ParameterValue::Given(this.specification(value, "a type parameter")?)
                }
                ast::ArgumentValue::Star => ParameterValue::Assumed(argument.span),
                ast::ArgumentValue::Range(ast::Range { lower: None, upper: None, stride: None }) => {
                    ParameterValue::Deferred(argument.span)
                }
                _ => fail!(this, argument.span, "a type parameter must be an expression, `*` or `:`"),
            };
            Ok((argument.keyword.copied(), value))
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
                    Some(host) => self.within(host, |this| this.type_entity(name)),
                    None => Err(self.conflict(name.span, format!("`{}` is not a type", name.text), self[symbol].span)),
                }
            }
        }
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
        let parameter_kinds = self.parameter_kinds(definition, &kinds)?.into_iter().flatten().collect();
        let name = format!("{name}{}", self.instance_arguments(scope).unwrap_or_default());
        let values: Vec<String> = kinds.iter().map(i64::to_string).collect();
        let name = if kinds.is_empty() { name } else { format!("{name}({})", values.join(",")) };
        let mut ty = empty_type(name, self[definition].span);
        if let Some(parent) = parent {
            let count = self[parent].parameters.iter().filter(|parameter| parameter.is_kind).count();
            ty.parent = Some(self.type_instance(parent, kinds[..count].to_vec(), span)?);
        }
        let lengths = self[definition].parameters.iter().filter(|parameter| !parameter.is_kind);
        ty.lengths = lengths.map(|parameter| parameter.name.text.to_owned()).collect();
        ty.sequence = syntax.is_some_and(|syntax| syntax.sequence.is_some() || syntax.bind_c);
        ty.is_abstract = syntax.is_some_and(|syntax| syntax.is_abstract);
        let id = self.types.next_id();
        let tentative = self[scope].tentative || kinds.iter().any(|&kind| is_symbolic_parameter(kind));
        self.model.program.types.push(ty);
        self.model.types.push(TypeInfo {
            definition,
            kinds,
            parameter_kinds,
            progress: Progress::Pending,
            components: Vec::new(),
            tentative,
            generation,
            parts: 0,
        });
        self.model[definition].instances.push(id);
        self.incomplete_types.push_back(id);
        Ok(id)
    }

    /// A type that holds one private value, or nothing that a template may know about.
    pub fn handle_type(&mut self, name: &'a str, span: Span, nature: Nature, content: Type) -> TypeId {
        let definition = self.new_definition(name, span, nature);
        let id = self.types.next_id();
        let mut declaration = scalar(content);
        if matches!(name, "lock_type" | "event_type" | "notify_type") {
            declaration.initial = Some(constant(Value::Integer(0), content, span).into());
        }
        let mut ty = empty_type(name.to_owned(), span);
        ty.components.push(Component { name: String::from("value"), declaration });
        ty.is_abstract = matches!(nature, Nature::Deferred { is_abstract: true, .. });
        self.model.program.types.push(ty);
        self.model.program[id].layout = layout::of_type(&self.program, id);
        let private_to = Some(ScopeId::default());
        let component = ComponentInfo { span, private_to, object: false, corank: 0, pass: ast::Pass::None };
        let (kinds, tentative) = (Vec::new(), self[self.scope].tentative);
        self.model.types.push(TypeInfo {
            definition,
            kinds,
            parameter_kinds: Vec::new(),
            progress: Progress::Done,
            components: vec![component],
            parts: 1,
            tentative,
            generation: 0,
        });
        self.model[definition].instances.push(id);
        id
    }

    pub fn complete_type(&mut self, id: TypeId, span: Span) -> Checked<()> {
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
            Progress::Pending => self.model[id].progress = Progress::Started,
        }
        self.model.open_types.push(id);
        let host = self.definition_of(id).scope;
        let result = self.within(host, |this| this.nested(span, |this| this.resolve_components(id)));
        self.model.open_types.pop();
        self.model[id].progress = if result.is_ok() { Progress::Done } else { Progress::Failed };
        if self.open_types.is_empty() {
            self.model.open_types.push(id);
            while let Some(next) = self.incomplete_types.pop_front() {
                if self[next].progress == Progress::Pending {
                    _ = self.complete_type(next, span);
                }
            }
            self.model.open_types.pop();
        }
        result
    }

    fn resolve_components(&mut self, id: TypeId) -> Checked<()> {
        let definition = self[id].definition;
        let syntax = self[definition].syntax.ok_or(Reported)?;
        if let Some(parent) = self.program[id].parent {
            self.complete_type(parent, syntax.name.span)?;
            self.model.program[id].components = self.program[parent].components.clone();
            self.model[id].components = self[parent].components.clone();
        }
        let own_kinds: Vec<_> = self[id].parameter_kinds.iter().copied().map(Some).collect();
        let scope = self.parameter_scope(definition, &self[id].kinds.clone(), &own_kinds);
        self.model[scope].tentative |= self[id].tentative;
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
        self.within(scope, |this| {
            this.each(members, |this, (name, object, attributes)| {
                if !names.insert(name.text.to_owned()) {
                    fail!(this, name.span, "type `{}` already has a component `{}`", syntax.name.text, name.text);
                }
                this.add_component(id, name, &object, attributes)
            })
        })?;
        let parts = |Component { declaration, .. }: &Component| match (declaration.spec.ty, declaration.indirection) {
            (Type::Derived(inner), Indirection::None) => 1 + self[inner].parts,
            _ => 1,
        };
        self.model[id].parts = self.program[id].components.iter().map(parts).sum();
        if self[id].parts > MAX_PARTS {
            fail!(self, syntax.name.span, "a type can have at most {MAX_PARTS} components, counting theirs too");
        }
        self.model.program[id].layout = layout::of_type(&self.program, id);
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
                AttributeKind::Pass(name) => pass = name.copied().map_or(ast::Pass::First, ast::Pass::Named),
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
        self.rules().check_attributes(name, object)?;
        let indirection = indirection(attrs);
        let spec = match attrs.has(Attrs::EXTERNAL) {
            true => plain_spec(Type::Procedure(self.interface_of(name, object)?)),
            false => self.object_type(name, object, indirection == Indirection::None)?,
        };
        let shape = self.object_shape(text, object)?;
        let mut declaration = Declaration {
            indirection,
            contiguous: attrs.has(Attrs::CONTIGUOUS),
            is_coarray: object.codimensions.is_some(),
            ..declaration(spec, shape)
        };
        let is_object = matches!(object.type_spec, Some(ast::TypeSpec { kind: T::Object(_), .. }));
        if let Some(problem) = self.rules().component_problem(id, &declaration, is_object) {
            fail!(self, name.span, "the component `{text}` {problem}");
        }
        if let Some(initializer) = object.initializer {
            declaration.initial = self.initial_value(text, &declaration, initializer)?.map(Box::new);
        }
        let corank = object.codimensions.map_or(0, |spec| spec.dimensions.len() as u8);
        self.model.program[id].components.push(Component { name: text.to_owned(), declaration });
        let private_to = module.filter(|_| private);
        self.model[id].components.push(ComponentInfo { span: name.span, private_to, object: is_object, corank, pass });
        Ok(())
    }
}
