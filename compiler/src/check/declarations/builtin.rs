//! The intrinsic modules: their constants, types and procedures.

use hashbrown::HashMap;

use super::Resolver;
use super::type_spec::valid_kinds;
use crate::check::build::{
    CHARACTER, INTEGER, LOGICAL, REAL, array_value, constant, declaration, integer, integer_vector, shape_of,
};
use crate::check::constant::{extents, lengths};
use crate::check::model::Nature;
use crate::check::names::{Entity, ScopeId, ScopeKind};
use crate::check::stage::Resolving;
use crate::intrinsics::{Named, Origin, TABLE};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Declaration, Intrinsic, Length, ProcId, StructureValue, Type, TypeId, TypeSpec, Value};

/// What is made once, when a program first needs it.
#[derive(Clone, Default)]
pub struct Builtin<'a> {
    pub modules: HashMap<&'static str, ScopeId>,
    pub types: HashMap<&'static str, TypeId>,
    pub procedures: HashMap<(&'a str, Intrinsic), ProcId>,
}

pub const MODULE_NAMES: [&str; 5] =
    ["iso_fortran_env", "iso_c_binding", "ieee_arithmetic", "ieee_exceptions", "ieee_features"];

pub const IOSTAT_END: i64 = -1;

pub const IOSTAT_EOR: i64 = -2;

type Numbers = &'static [(&'static str, i64)];

#[rustfmt::skip]
const ENVIRONMENT: Numbers = &[
    ("atomic_int_kind", 4), ("atomic_logical_kind", 4), ("character_storage_size", 8), ("file_storage_size", 8),
    ("numeric_storage_size", 32), ("input_unit", 5), ("output_unit", 6), ("error_unit", 0),
    ("int8", 1), ("int16", 2), ("int32", 4), ("int64", 8),
    ("logical8", 1), ("logical16", 2), ("logical32", 4), ("logical64", 8),
    ("real16", -2), ("real32", 4), ("real64", 8), ("real128", 16),
    ("iostat_end", IOSTAT_END), ("iostat_eor", IOSTAT_EOR), ("iostat_inquire_internal_unit", 5018),
    ("initial_team", 0), ("parent_team", 1), ("current_team", 2),
    ("stat_unlocked", 0), ("stat_locked", 1), ("stat_locked_other_image", 2), ("stat_stopped_image", 6000),
    ("stat_failed_image", 6001), ("stat_unlocked_failed_image", 6002),
];

/// Programs use C_LONG_DOUBLE as a wide kind. It lacks the x87 format, so lowering refuses to give it to C.
#[rustfmt::skip]
const C_KINDS: Numbers = &[
    ("c_signed_char", 1), ("c_short", 2), ("c_int", 4), ("c_long", 8), ("c_long_long", 8), ("c_size_t", 8),
    ("c_int8_t", 1), ("c_int16_t", 2), ("c_int32_t", 4), ("c_int64_t", 8), ("c_int128_t", 16),
    ("c_int_least8_t", 1), ("c_int_least16_t", 2), ("c_int_least32_t", 4), ("c_int_least64_t", 8),
    ("c_int_least128_t", 16), ("c_int_fast8_t", 1), ("c_int_fast16_t", 8), ("c_int_fast32_t", 8),
    ("c_int_fast64_t", 8), ("c_int_fast128_t", 16), ("c_intmax_t", 8), ("c_intptr_t", 8), ("c_ptrdiff_t", 8),
    ("c_float", 4), ("c_double", 8), ("c_long_double", 16), ("c_float128", 16), ("c_float_complex", 4),
    ("c_double_complex", 8), ("c_long_double_complex", 16), ("c_float128_complex", 16), ("c_bool", 1), ("c_char", 1),
];

#[rustfmt::skip]
const C_CHARACTERS: [(&str, u8); 8] = [
    ("c_null_char", 0), ("c_alert", 7), ("c_backspace", 8), ("c_horizontal_tab", 9), ("c_new_line", 10),
    ("c_vertical_tab", 11), ("c_form_feed", 12), ("c_carriage_return", 13),
];

#[rustfmt::skip]
const CLASSES: Numbers = &[
    ("ieee_other_value", 0), ("ieee_signaling_nan", 1), ("ieee_quiet_nan", 2), ("ieee_negative_inf", 3),
    ("ieee_negative_normal", 4), ("ieee_negative_subnormal", 5), ("ieee_negative_denormal", 5),
    ("ieee_negative_zero", 6), ("ieee_positive_zero", 7), ("ieee_positive_subnormal", 8),
    ("ieee_positive_denormal", 8), ("ieee_positive_normal", 9), ("ieee_positive_inf", 10),
];

const ROUNDINGS: Numbers =
    &[("ieee_other", 0), ("ieee_down", 1), ("ieee_nearest", 2), ("ieee_to_zero", 3), ("ieee_up", 4), ("ieee_away", 5)];

const FLAGS: Numbers = &[
    ("ieee_invalid", 1),
    ("ieee_overflow", 2),
    ("ieee_divide_by_zero", 3),
    ("ieee_underflow", 4),
    ("ieee_inexact", 5),
];

#[rustfmt::skip]
const FEATURES: Numbers = &[
    ("ieee_datatype", 1), ("ieee_denormal", 2), ("ieee_subnormal", 2), ("ieee_divide", 3), ("ieee_halting", 4),
    ("ieee_inexact_flag", 5), ("ieee_inf", 6), ("ieee_invalid_flag", 7), ("ieee_nan", 8), ("ieee_rounding", 9),
    ("ieee_sqrt", 10), ("ieee_underflow_flag", 11),
];

fn built_in(text: &str) -> ast::Name<'_> {
    ast::Name { text, span: Span::default() }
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
        let lists = [
            ("integer_kinds", INTEGER),
            ("real_kinds", REAL),
            ("logical_kinds", LOGICAL),
            ("character_kinds", CHARACTER),
        ];
        for (name, ty) in lists {
            self.export_constant(name, integer_vector(valid_kinds(ty).iter().map(|&kind| kind.into())), INTEGER);
        }
        for name in ["event_type", "lock_type", "notify_type", "team_type"] {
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

    fn export_constant(&mut self, name: &'static str, value: Value, ty: Type) {
        let span = Span::default();
        let lengths = lengths(&value, ty).into_iter().map(|length| Length::Explicit(integer(length, span))).collect();
        let declaration = declaration(TypeSpec { ty, lengths }, shape_of(extents(&value), span));
        let id = self.new_constant(name, span, Declaration { initial: Some(constant(value, ty, span)), ..declaration });
        _ = self.define_entity(built_in(name), Entity::Variable(id));
    }

    fn export_integers(&mut self, constants: Numbers) {
        constants.iter().for_each(|&(name, value)| self.export_constant(name, Value::Integer(value.into()), INTEGER));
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
