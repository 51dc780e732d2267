//! The first pass over a specification part, which makes symbols and evaluates nothing.

use ast::{AttributeKind, StmtKind as S};

use super::Resolver;
use crate::check::model::describe;
use crate::check::names::{
    Attrs, Entity, Found, ImplicitLetters, Interface, Key, Object, ScopeId, ScopeKind, Source, State, SymId, flag,
};
use crate::check::outline::{header, is_separate};
use crate::check::stage::{Reading, Resolving};
use crate::check::{Checked, Reported};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::Storage;

fn has_common(statements: ast::Block, name: &str) -> bool {
    let is_named = |block: &ast::CommonBlock| block.name.is_some_and(|it| it.text == name);
    statements.iter().any(|stmt| matches!(stmt.kind, S::Common(blocks) if blocks.iter().any(is_named)))
}

impl<'a> Resolver<'a> {
    /// Makes the symbols of the current scope, but for those that INSTANTIATE brings.
    pub fn collect(&mut self, statements: ast::Block<'a>, subprograms: &'a [ast::Unit<'a>]) {
        let scope = self.scope;
        let mut first_executable = statements.len();
        let mut declared = false;
        let mut shared_attributes = Vec::new();
        self.rules().check_statement_forms(statements);
        for subprogram in subprograms {
            _ = self.collect_subprogram(subprogram);
        }
        for (index, stmt) in statements.iter().enumerate() {
            match stmt.kind {
                S::Use(_) | S::Import(_) if declared => {
                    self.error(stmt.span, "USE and IMPORT must come before all other statements".to_owned());
                }
                S::Use(_) | S::Import(_) | S::Invalid(_) | S::OpenMp(_) => {}
                _ => declared = true,
            }
            match stmt.kind {
                S::Attribute(attribute)
                    if flag(&attribute.attribute.kind).has(Attrs::VOLATILE | Attrs::ASYNCHRONOUS) =>
                {
                    shared_attributes.push(attribute);
                }
                S::Assignment { target, value } if self.collect_statement_function(target, value) => {}
                kind if kind.is_executable() => {
                    first_executable = index;
                    break;
                }
                _ => _ = self.collect_statement(stmt, statements),
            }
        }
        statements.iter().for_each(|stmt| self.silence_lost_names(stmt));
        for attribute in shared_attributes {
            self.collect_shared_attribute(attribute);
        }
        let unit = self.unit_mut(scope);
        unit.statements = statements;
        unit.first_executable = first_executable;
    }

    /// Nothing is said about a name that a statement with a syntax error may have declared.
    fn silence_lost_names(&mut self, stmt: &ast::Stmt<'a>) {
        let S::Invalid(names) = stmt.kind else { return };
        for &name in names {
            let symbol = match self.local(name.text) {
                Some(symbol) if matches!(self[symbol].source, Source::Object(_)) => symbol,
                None if self.names.search(self.scope, Key::Name(name.text)).is_empty() => {
                    let symbol = self.new_symbol(name.text, name.span, Source::Given);
                    *self.local_entry(Key::Name(name.text)).entity.insert(symbol)
                }
                _ => continue,
            };
            self.settle(symbol, Err(Reported));
        }
    }

    /// VOLATILE and ASYNCHRONOUS may be given to a variable of a host or module.
    fn collect_shared_attribute(&mut self, statement: &'a ast::AttributeStmt<'a>) {
        for entity in statement.entities {
            let outer = self.lookup_key(Key::Name(entity.name.text)).entity;
            let attrs = flag(&statement.attribute.kind);
            match outer.filter(|&symbol| self[symbol].scope != self.scope) {
                None => _ = self.declare_object(entity.name, Object::with(attrs)),
                // The variable has it everywhere then, which can only cost time.
                Some(symbol) => {
                    if let Ok(Entity::Variable(id)) = self.resolve(symbol) {
                        let variable = &mut self.model.program[id];
                        variable.volatile |= attrs.has(Attrs::VOLATILE);
                        variable.asynchronous |= attrs.has(Attrs::ASYNCHRONOUS);
                        variable.target |= variable.storage != Storage::Dummy;
                    }
                }
            }
        }
    }

    fn collect_subprogram(&mut self, unit: &'a ast::Unit<'a>) -> Checked<()> {
        let name = unit.name.ok_or(Reported)?;
        let scope = self.scope;
        if header(unit).is_some_and(|header| header.deferred.is_some()) {
            return self.define_entity(name, Entity::Template(unit)).map(drop);
        }
        // The name of a separate module procedure stays with its interface.
        let symbol = match is_separate(unit) {
            true => self.new_symbol(name.text, name.span, Source::Subprogram(unit)),
            false => self.define(name, Source::Subprogram(unit))?,
        };
        self.unit_mut(scope).subprograms.push(symbol);
        for stmt in unit.body {
            if let S::Entry(name, _) = stmt.kind {
                self.define(*name, Source::Entry(symbol))?;
            }
        }
        Ok(())
    }

    fn collect_statement(&mut self, stmt: &'a ast::Stmt<'a>, statements: ast::Block<'a>) -> Checked<()> {
        let (scope, span) = (self.scope, stmt.span);
        if self[scope].kind == ScopeKind::Block
            && matches!(stmt.kind, S::Common(_) | S::Equivalence(_) | S::Implicit(_) | S::Namelist(_))
        {
            fail!(self, span, "this statement is not allowed in a BLOCK construct");
        }
        match stmt.kind {
            S::Use(statement) => match self.module_named(statement.module, statement.intrinsic) {
                Ok(module) => self.use_scope(module, &statement.list),
                Err(Reported) => self.model[scope].damaged = true,
            },
            S::Import(import) => self.collect_import(*import, span)?,
            S::ImplicitNone { types, externals } => {
                let unit = self.unit_mut(scope);
                unit.no_implicit_types |= types;
                unit.no_implicit_externals |= externals;
                if types && !unit.implicit.is_empty() {
                    fail!(self, span, "IMPLICIT NONE cannot follow an IMPLICIT statement");
                }
            }
            S::Implicit(rules) => self.collect_implicit(rules, span)?,
            S::Parameter(definitions) => {
                for (name, value) in definitions {
                    let initializer = Some(ast::Initializer::Value(value));
                    _ = self.declare_object(*name, Object { initializer, ..Object::with(Attrs::PARAMETER) });
                }
            }
            S::Declaration(declaration) => {
                for entity in declaration.entities {
                    let mut object = Object::of(declaration.attributes, entity);
                    object.type_spec = Some(&declaration.type_spec);
                    _ = self.collect_entity(entity.name, object, declaration.attributes, declaration.deferred);
                }
            }
            S::Procedure(declaration) => {
                for entity in declaration.entities {
                    let object = Object::of_procedure(declaration, entity);
                    _ = self.collect_entity(entity.name, object, declaration.attributes, declaration.deferred);
                }
            }
            S::Attribute(statement) => {
                let attributes = std::slice::from_ref(&statement.attribute);
                let is_bare = statement.entities.is_empty() && statement.common_blocks.is_empty();
                self.unit_mut(scope).save_all |= is_bare;
                for block in statement.common_blocks.iter().filter(|block| !has_common(statements, block.text)) {
                    self.error(block.span, format!("there is no COMMON block `{}` here", block.text));
                }
                for entity in statement.entities {
                    _ = self.collect_entity(entity.name, Object::of(attributes, entity), attributes, false);
                }
            }
            S::Access(access, []) => {
                self.require_module(span)?;
                self.unit_mut(scope).private_by_default = access == ast::Access::Private;
            }
            S::Access(access, specs) => specs.iter().for_each(|spec| _ = self.set_access(spec.kind, access, spec.span)),
            S::Common(blocks) => {
                for entity in blocks.iter().flat_map(|block| block.objects) {
                    let mut object = Object::of(&[], entity);
                    object.attrs.add(Attrs::COMMON);
                    _ = self.declare_object(entity.name, object);
                }
            }
            S::Equivalence(sets) => {
                for (name, _) in sets.iter().flat_map(|set| set.iter()).filter_map(ast::Expr::as_reference) {
                    _ = self.declare_object(name, Object::with(Attrs::EQUIVALENCE));
                }
            }
            S::Namelist(groups) => groups.iter().try_for_each(|group| self.collect_namelist(group))?,
            S::CrayPointer(pointers) => {
                self.extension(span, "a Cray pointer");
                for ast::CrayPointer { pointer, pointee } in pointers {
                    self.declare_object(*pointer, Object::with(Attrs::CRAY_POINTER))?;
                    self.declare_object(
                        pointee.name,
                        Object { cray_pointer: Some(pointer), ..Object::of(&[], pointee) },
                    )?;
                }
            }
            S::TypeDefinition(definition) => {
                self.define(definition.name, Source::Type(definition))?;
                if let Some(access) = definition.access {
                    self.set_access(Key::Name(definition.name.text), access, definition.name.span)?;
                }
            }
            S::Interface(interface) => self.collect_interface(interface),
            S::Generic(generic) => {
                self.extend_generic(generic.spec, generic.procedures.iter().copied());
                if let Some(access) = generic.access {
                    self.unit_mut(scope).access.insert(generic.spec.kind, (access, generic.spec.span));
                }
            }
            S::Enum(definition) => self.collect_enum(definition)?,
            S::Template(unit) | S::Requirement(unit) => {
                if self[scope].kind == ScopeKind::BlockData {
                    fail!(self, span, "a template or requirement cannot stand in BLOCK DATA");
                }
                self.define_entity(unit.name.ok_or(Reported)?, Entity::Template(unit))?;
            }
            S::DeferredType(types) => {
                types.names.iter().for_each(|&name| _ = self.templates().declare_deferred_type(name, types))
            }
            S::Requires(list) => list.iter().for_each(|requirement| _ = self.templates().require(requirement, span)),
            _ => {}
        }
        Ok(())
    }

    fn collect_import(&mut self, import: ast::Import<'a>, span: Span) -> Checked<()> {
        let scope = self.scope;
        let Some(host) = self[scope].host else {
            fail!(self, span, "IMPORT needs a host: it cannot stand in an external program unit");
        };
        let names = match import {
            ast::Import::Names([]) | ast::Import::All => {
                self.model[scope].imports = None;
                return Ok(());
            }
            ast::Import::None => &[][..],
            ast::Import::Names(names) | ast::Import::Only(names) => names,
        };
        if !matches!(import, ast::Import::Names(_)) {
            self.model[scope].imports.get_or_insert_default();
        }
        for &name in names {
            if self.names.lookup(host, Key::Name(name.text)).is_empty() {
                self.error(name.span, format!("the host has no entity named `{}` to import", name.text));
            }
            if let Some(imports) = &mut self.model[scope].imports {
                imports.push(name.text);
            }
        }
        Ok(())
    }

    fn collect_implicit(&mut self, rules: &'a [ast::ImplicitRule<'a>], span: Span) -> Checked<()> {
        let scope = self.scope;
        if self.unit_mut(scope).no_implicit_types {
            fail!(self, span, "an IMPLICIT statement cannot follow IMPLICIT NONE");
        }
        for rule in rules {
            for &(first, last) in rule.letters {
                let implicit = &mut self.unit_mut(scope).implicit;
                if let Some(earlier) = implicit.iter().find(|earlier| earlier.first <= last && first <= earlier.last) {
                    let letter = char::from(first.max(earlier.first));
                    fail!(self, span, "the letter `{letter}` already has an implicit type");
                }
                implicit.push(ImplicitLetters { first, last, type_spec: &rule.type_spec });
            }
        }
        Ok(())
    }

    fn collect_namelist(&mut self, group: &'a ast::NamelistGroup<'a>) -> Checked<()> {
        if let Some(symbol) = self.local(group.name.text)
            && let Source::Namelist(objects) = &mut self.model[symbol].source
        {
            objects.extend(group.objects);
            return Ok(());
        }
        self.define(group.name, Source::Namelist(group.objects.to_vec())).map(drop)
    }

    fn collect_enum(&mut self, definition: &'a ast::Enum<'a>) -> Checked<()> {
        if let Some(name) = definition.name {
            self.define(name, Source::EnumType(definition))?;
        }
        for (index, (name, _)) in definition.enumerators.iter().enumerate() {
            _ = self.define(*name, Source::Enumerator(definition, index));
        }
        if let Some(access) = definition.access {
            let scope = self.scope;
            for name in definition.enumerators.iter().map(|item| item.0).chain(definition.name) {
                self.unit_mut(scope).access.entry(Key::Name(name.text)).or_insert((access, name.span));
            }
        }
        Ok(())
    }

    fn collect_interface(&mut self, interface: &'a ast::Interface<'a>) {
        for body in interface.bodies {
            let Some(name) = body.name else { continue };
            let mut object = Object { interface: Some(Interface::Body(body)), ..Object::with(Attrs::EXTERNAL) };
            if matches!(interface.kind, ast::InterfaceKind::Abstract) {
                object.attrs.add(Attrs::ABSTRACT);
            }
            _ = self.collect_entity(name, object, &[], matches!(interface.kind, ast::InterfaceKind::Deferred));
        }
        if let ast::InterfaceKind::Generic(spec) = interface.kind {
            let bodies = interface.bodies.iter().filter_map(|body| body.name);
            let mut names: Vec<_> = bodies.chain(interface.procedures.iter().map(|item| item.name)).collect();
            names.sort_by_key(|name| name.span);
            self.extend_generic(spec, names);
        }
    }

    fn require_module(&mut self, span: Span) -> Checked<()> {
        if !matches!(self[self.scope].kind, ScopeKind::Module | ScopeKind::Template) {
            fail!(self, span, "PUBLIC and PRIVATE are allowed only in a module");
        }
        Ok(())
    }

    fn set_access(&mut self, key: Key<'a>, access: ast::Access, span: Span) -> Checked<()> {
        self.require_module(span)?;
        if let Key::Name(name) = key
            && self.templates().deferred_argument(name).is_some()
        {
            fail!(self, span, "the deferred argument `{name}` cannot be PUBLIC or PRIVATE");
        }
        match self.unit_mut(self.scope).access.insert(key, (access, span)) {
            Some((other, earlier)) if other != access => {
                Err(self.conflict(span, format!("`{}` cannot be both PUBLIC and PRIVATE", describe::key(key)), earlier))
            }
            _ => Ok(()),
        }
    }

    fn collect_entity(
        &mut self,
        name: ast::Name<'a>,
        object: Object<'a>,
        attributes: &'a [ast::Attribute<'a>],
        deferred: bool,
    ) -> Checked<()> {
        for attribute in attributes {
            match attribute.kind {
                AttributeKind::Access(access) => _ = self.set_access(Key::Name(name.text), access, name.span),
                AttributeKind::Kind | AttributeKind::Len | AttributeKind::Pass(_) | AttributeKind::NoPass => {
                    self.error(attribute.span, "this attribute is allowed only in a type definition".to_owned());
                }
                _ => {}
            }
        }
        if deferred || object.attrs.has(Attrs::CONSTANT) || self.templates().deferred_argument(name.text).is_some() {
            return self.templates().declare_deferred_object(name, object, deferred);
        }
        self.declare_object(name, object).map(drop)
    }

    /// Adds what one statement says to what the scope has said about `name`.
    pub(super) fn declare_object(&mut self, name: ast::Name<'a>, new: Object<'a>) -> Checked<SymId> {
        let text = name.text;
        let Some(symbol) = self.local(text) else {
            // INTRINSIC may confirm what a module has said.
            let confirms = new.attrs == Attrs::INTRINSIC;
            let used = confirms.then(|| self.names.search_used(self.scope, Key::Name(text), Found::default()));
            return used.and_then(|used| used.entity).map_or_else(|| self.define(name, Source::Object(new)), Ok);
        };
        let earlier = self[symbol].span;
        let Source::Object(old) = &mut self.model[symbol].source else {
            return Err(self.conflict(name.span, format!("`{text}` is already declared"), earlier));
        };
        let shape = Attrs::DIMENSION | Attrs::CODIMENSION | Attrs::ALLOCATABLE | Attrs::POINTER | Attrs::TARGET;
        let once =
            shape | Attrs::INTENT | Attrs::OPTIONAL | Attrs::VALUE | Attrs::PARAMETER | Attrs::COMMON | Attrs::EXTERNAL;
        let typed = |object: &Object| object.type_spec.is_some() || object.interface.is_some();
        let problem = match old.attrs.shared_with(new.attrs).first_of(once) {
            _ if typed(old) && typed(&new) => format!("`{text}` already has a type or interface"),
            Some(attribute) => format!("`{text}` already has the {attribute} attribute"),
            None if old.initializer.is_some() && new.initializer.is_some() => format!("`{text}` already has a value"),
            None => {
                old.attrs.add(new.attrs);
                *old = Object {
                    attrs: old.attrs,
                    type_spec: new.type_spec.or(old.type_spec),
                    length: new.length.or(old.length),
                    dimensions: new.dimensions.or(old.dimensions),
                    codimensions: new.codimensions.or(old.codimensions),
                    rank: new.rank.or(old.rank),
                    initializer: new.initializer.or(old.initializer),
                    intent: if new.attrs.has(Attrs::INTENT) { new.intent } else { old.intent },
                    bind: new.bind.or(old.bind),
                    interface: new.interface.or(old.interface),
                    statement_function: new.statement_function,
                    cray_pointer: new.cray_pointer.or(old.cray_pointer),
                    latest: Some(name.span),
                };
                if typed(&new) {
                    self.model[symbol].span = name.span;
                }
                return Ok(symbol);
            }
        };
        Err(self.conflict(name.span, problem, earlier))
    }

    /// Whether `target = value`, before the first executable statement, defines a statement function.
    fn collect_statement_function(&mut self, target: &'a ast::Expr<'a>, value: &'a ast::Expr<'a>) -> bool {
        let Some((name, [ast::Part { kind: ast::PartKind::Arguments(dummies), .. }])) = target.as_reference() else {
            return false;
        };
        let is_name = |dummy: &ast::Argument| dummy.as_expr().is_some_and(|expr| expr.as_name().is_some());
        if !dummies.iter().all(is_name) || !matches!(self[self.scope].kind, ScopeKind::Program | ScopeKind::Subprogram)
        {
            return false;
        }
        let found = self.lookup_key(Key::Name(name.text));
        let not_plain = Attrs::DIMENSION | Attrs::EXTERNAL | Attrs::DUMMY | Attrs::RESULT | Attrs::COMMON;
        let is_free = match found.entity.map(|symbol| (self[symbol].scope, &self[symbol].source)) {
            None => found.is_empty() && !self[self.scope].damaged,
            Some((scope, Source::Object(object))) if scope == self.scope => {
                !object.attrs.has(not_plain) && object.statement_function.is_none()
            }
            Some((scope, Source::Object(object))) => {
                self.enclosing().any(|host| host == scope) && !object.attrs.has(Attrs::DIMENSION | Attrs::EXTERNAL)
            }
            Some(_) => false,
        };
        if is_free {
            _ = self.declare_object(name, Object { statement_function: Some((dummies, value)), ..Object::default() });
        }
        is_free
    }

    /// Makes the public entities of a module or instance accessible.
    pub fn use_scope(&mut self, module: ScopeId, list: &ast::UseList<'a>) {
        let scope = self.scope;
        self.model.names.publish(module);
        self.model[scope].damaged |= self[module].damaged;
        if !list.only && !self.unit_mut(scope).whole.contains(&module) {
            self.unit_mut(scope).whole.push(module);
        }
        for item in list.items {
            let found = self.names.exported(module, item.remote.kind);
            let local = item.local.unwrap_or(item.remote);
            let mut symbols: Vec<SymId> = found.symbols().collect();
            if symbols.is_empty() {
                self.missing_export(module, item.remote);
                let Key::Name(name) = local.kind else { continue };
                let symbol = self.new_symbol(name, local.span, Source::Given);
                self.model[symbol].state = State::Failed;
                symbols.push(symbol);
            }
            if local.kind != item.remote.kind {
                self.unit_mut(scope).renamed.insert((module, item.remote.kind));
            }
            self.unit_mut(scope).used.entry(local.kind).or_default().extend(symbols);
        }
    }

    fn missing_export(&mut self, module: ScopeId, spec: ast::GenericSpec<'a>) {
        let (what, name) = (describe::key(spec.kind), self[module].name);
        match self.names.search(module, spec.kind).symbols().next() {
            Some(hidden) => {
                self.conflict(spec.span, format!("`{what}` is private to `{name}`"), self[hidden].span);
            }
            // These may be bound to a type, and so need no USE.
            None if !matches!(spec.kind, Key::Name(_)) => {}
            None => {
                let similar = self.similar_name(&what, [module]);
                let diagnostic = self.report(spec.span, format!("`{name}` has no entity named `{what}`"));
                describe::suggest(diagnostic, similar);
            }
        }
    }
}
