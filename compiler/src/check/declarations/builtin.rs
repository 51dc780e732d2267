//! The intrinsic modules: their constants, types and procedures.

use fvm_stdlib::protocol::openmp::{Parameter, Returns, Routine};
use hashbrown::HashMap;

use super::Resolver;
use super::type_spec::valid_kinds;
use crate::check::build::{
    CHARACTER, INTEGER, LOGICAL, REAL, array_value, constant, declaration, integer, integer_vector, plain_spec, scalar,
    shape_of,
};
use crate::check::constant::{extents, lengths};
use crate::check::model::{ComponentInfo, Nature};
use crate::check::names::{Entity, Generic, Key, ScopeId, ScopeKind, Source, Specific};
use crate::check::stage::Resolving;
use crate::intrinsics::modules::{
    C_CHARACTERS, C_KINDS, CLASSES, ENVIRONMENT, ENVIRONMENT_TYPES, FEATURES, FLAGS, KIND_LISTS, MODULE_NAMES, Numbers,
    ROUNDINGS,
};
use crate::intrinsics::{Named, Origin, TABLE, openmp};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{
    Component, Declaration, Definition, Intent, Intrinsic, Length, ProcId, Shape, StructureValue, Type, TypeId,
    TypeSpec, Value, layout,
};

/// What is made once, when a program first needs it.
#[derive(Clone, Default)]
pub struct Builtin<'a> {
    pub modules: HashMap<&'static str, ScopeId>,
    pub types: HashMap<&'static str, TypeId>,
    pub procedures: HashMap<(&'a str, Intrinsic), ProcId>,
}

fn built_in(text: &str) -> ast::Name<'_> {
    ast::Name { text, span: Span::default() }
}

/// Whether `omp_lib` has a constant for the kind of the argument of this name.
fn has_own_kind(argument: &str) -> bool {
    matches!(argument, "kind" | "hint")
}

fn handle_value(value: i64) -> Value {
    Value::Structure(StructureValue { lengths: Vec::new(), components: vec![Value::Integer(value.into())] }.into())
}

impl<'a> Resolver<'a> {
    pub(super) fn intrinsic_module(&mut self, name: &str) -> Option<ScopeId> {
        let name = MODULE_NAMES.into_iter().find(|known| *known == name)?;
        if let Some(&scope) = self.builtin.modules.get(name) {
            return Some(scope);
        }
        let scope = self.within(ScopeId::default(), |this| this.new_scope(ScopeKind::Module));
        self.model[scope].name = name;
        self.builtin.modules.insert(name, scope);
        self.within(scope, |this| match name {
            "iso_fortran_env" => this.fill_fortran_env(),
            "iso_c_binding" => this.fill_c_binding(),
            "ieee_arithmetic" => this.fill_ieee_arithmetic(),
            "ieee_exceptions" => this.fill_ieee_exceptions(),
            "omp_lib" => this.fill_openmp(),
            "omp_lib_kinds" => this.fill_openmp_kinds(),
            _ => _ = this.export_type("ieee_features_type", FEATURES),
        });
        self.model.names.publish(scope);
        Some(scope)
    }

    /// A type of an intrinsic module, which the program need not have used.
    pub fn builtin_type(&mut self, name: &'static str) -> TypeId {
        if let Some(&id) = self.builtin.types.get(name) {
            return id;
        }
        let content = if name.starts_with("c_") { Type::Integer(8) } else { INTEGER };
        let id =
            self.within(ScopeId::default(), |this| this.handle_type(name, Span::default(), Nature::Handle, content));
        self.builtin.types.insert(name, id);
        id
    }

    fn fill_fortran_env(&mut self) {
        self.export_integers(ENVIRONMENT);
        for (name, ty) in KIND_LISTS.into_iter().zip([INTEGER, REAL, LOGICAL, CHARACTER]) {
            self.export_constant(name, integer_vector(valid_kinds(ty).iter().map(|&kind| kind.into())), INTEGER);
        }
        for name in ENVIRONMENT_TYPES {
            self.export_type(name, &[]);
        }
        self.export_procedures(Origin::FortranEnv);
    }

    fn fill_c_binding(&mut self) {
        self.export_integers(C_KINDS);
        for (name, code) in C_CHARACTERS {
            self.export_constant(name, Value::Character([code].into()), CHARACTER);
        }
        self.export_type("c_ptr", &[("c_null_ptr", 0)]);
        self.export_type("c_funptr", &[("c_null_funptr", 0)]);
        self.export_procedures(Origin::CBinding);
    }

    fn fill_ieee_arithmetic(&mut self) {
        let exceptions = self.intrinsic_module("ieee_exceptions");
        self.unit_mut(self.scope).whole.extend(exceptions);
        self.export_type("ieee_class_type", CLASSES);
        self.export_type("ieee_round_type", ROUNDINGS);
        self.export_procedures(Origin::IeeeArithmetic);
    }

    fn fill_ieee_exceptions(&mut self) {
        let flag = self.export_type("ieee_flag_type", FLAGS);
        for (name, flags) in [("ieee_usual", &[2, 3, 1][..]), ("ieee_all", &[2, 3, 1, 4, 5])] {
            self.export_constant(
                name,
                array_value(vec![flags.len() as i64], 0, flags.iter().copied().map(handle_value).collect()),
                flag,
            );
        }
        self.export_type("ieee_modes_type", &[]);
        self.export_type("ieee_status_type", &[]);
        self.export_procedures(Origin::IeeeExceptions);
    }

    fn fill_openmp_kinds(&mut self) {
        for (ty, constants) in [(INTEGER, openmp::CONSTANTS), (Type::Integer(8), openmp::HANDLES)] {
            constants.iter().for_each(|&(name, value)| self.export_constant(name, Value::Integer(value.into()), ty));
        }
        let id = self.handle_type("omp_alloctrait", Span::default(), Nature::Ordinary, Type::Integer(8));
        self.model.program[id].components.insert(0, Component { name: "key".into(), declaration: scalar(INTEGER) });
        self.model.program[id].layout = layout::of_type(&self.program, id);
        self.model[id].components = vec![ComponentInfo { private_to: None, ..self[id].components[0] }; 2];
        self.builtin.types.insert("omp_alloctrait", id);
        self.export_type("omp_alloctrait", &[]);
    }

    fn fill_openmp(&mut self) {
        let kinds = self.intrinsic_module("omp_lib_kinds");
        self.unit_mut(self.scope).whole.extend(kinds);
        for &routine in Routine::ALL {
            let (name, id) = (built_in(routine.name()), self.openmp_routine(routine, 4));
            _ = self.define_entity(name, Entity::Procedure(id));
            let has_kinds = |&(name, parameter): &(&str, Parameter)| {
                !has_own_kind(name) && matches!(parameter, Parameter::Integer | Parameter::Logical | Parameter::Output)
            };
            if routine.parameters().iter().any(has_kinds) {
                let specifics = [id, self.openmp_routine(routine, 8)].map(|interface| Specific {
                    interface,
                    variable: None,
                    span: name.span,
                });
                let generic = Generic {
                    key: Key::Name(name.text),
                    names: Vec::new(),
                    specifics: Some(specifics.into()),
                    incomplete: false,
                };
                self.local_entry(Key::Name(name.text)).generic =
                    Some(self.new_symbol(name.text, name.span, Source::Generic(Box::new(generic))));
            }
        }
    }

    /// Its integer and logical arguments are of this kind.
    fn openmp_routine(&mut self, routine: Routine, kind: u8) -> ProcId {
        let id = self.new_procedure(routine.name(), Span::default());
        routine.parameters().iter().for_each(|&(name, parameter)| self.add_openmp_dummy(id, name, parameter, kind));
        let result = match routine.returns() {
            Returns::Nothing => None,
            Returns::Integer => Some(INTEGER),
            Returns::Logical => Some(LOGICAL),
            Returns::Seconds => Some(Type::Real(8)),
            Returns::Handle => Some(Type::Integer(8)),
        };
        result.into_iter().for_each(|ty| self.give_result(id, plain_spec(ty)));
        self.model.program[id].definition = Definition::Foreign(routine.name().into());
        id
    }

    fn add_openmp_dummy(&mut self, routine: ProcId, name: &str, parameter: Parameter, kind: u8) {
        let integer_type = if has_own_kind(name) { INTEGER } else { Type::Integer(kind) };
        let (ty, intent) = match parameter {
            Parameter::Integer => (integer_type, Intent::In),
            Parameter::Logical => (Type::Logical(kind), Intent::In),
            Parameter::Output | Parameter::Outputs => (integer_type, Intent::Out),
            Parameter::Lock(kind) => (Type::Integer(kind), Intent::InOut),
            Parameter::Handle => (Type::Integer(8), Intent::In),
            Parameter::Traits => (Type::Derived(self.builtin_type("omp_alloctrait")), Intent::In),
        };
        let dummy = self.own_dummy(routine, name, ty, intent);
        if matches!(parameter, Parameter::Outputs | Parameter::Traits) {
            self.model.program[dummy].declaration.shape =
                Shape::AssumedSize(Vec::new(), Box::new(integer(1, Span::default())));
        }
    }

    fn export_constant(&mut self, name: &'static str, value: Value, ty: Type) {
        let span = Span::default();
        let lengths = lengths(&value, ty).into_iter().map(|length| Length::Explicit(integer(length, span))).collect();
        let declaration = declaration(TypeSpec { ty, lengths }, shape_of(extents(&value), span));
        let id = self.new_constant(
            name,
            span,
            Declaration { initial: Some(constant(value, ty, span).into()), ..declaration },
        );
        _ = self.define_entity(built_in(name), Entity::Variable(id));
    }

    fn export_integers(&mut self, constants: Numbers) {
        let ty = self.default_type(INTEGER);
        constants.iter().for_each(|&(name, value)| self.export_constant(name, Value::Integer(value.into()), ty));
    }

    fn export_type(&mut self, name: &'static str, constants: Numbers) -> Type {
        let id = self.builtin_type(name);
        _ = self.define_entity(built_in(name), Entity::Type(self[id].definition));
        constants.iter().for_each(|&(name, value)| self.export_constant(name, handle_value(value), Type::Derived(id)));
        Type::Derived(id)
    }

    fn export_procedures(&mut self, origin: Origin) {
        for entry in TABLE.iter().filter(|entry| entry.origin == origin) {
            _ = self.define_entity(built_in(entry.name), Entity::Intrinsic(Named::generic(entry.intrinsic)));
        }
    }

    /// Opens the intrinsic modules that a unit uses, so that forks do not each make their own.
    pub fn open_intrinsic_modules(&mut self, unit: &ast::Unit<'a>) {
        for stmt in unit.body.iter().take_while(|stmt| !stmt.kind.is_executable()) {
            match stmt.kind {
                ast::StmtKind::Use(statement) => _ = self.intrinsic_module(statement.module.text),
                ast::StmtKind::Interface(block) => block.bodies.iter().for_each(|it| self.open_intrinsic_modules(it)),
                _ => {}
            }
        }
        unit.contains.iter().for_each(|inner| self.open_intrinsic_modules(inner));
    }

    /// The function that stands for an intrinsic as an actual argument, if it has been made.
    pub fn intrinsic_procedure(&self, name: &'a str, which: Intrinsic) -> Option<ProcId> {
        self.builtin.procedures.get(&(name, which)).copied()
    }

    pub fn keep_intrinsic_procedure(&mut self, name: &'a str, which: Intrinsic, id: ProcId) {
        self.builtin.procedures.insert((name, which), id);
    }
}
