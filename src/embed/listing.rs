//! What a program exports, for a host to show or to adapt itself to.

use fvm_compiler::source::Span;
use fvm_compiler::typed::exports::{Export, Exported};
use fvm_compiler::typed::{
    ASSUMED_RANK, Declaration, Expr, Indirection, Intent, Length, ProcId, Shape, Type, TypeId, VarId,
};

use super::Catalog;
use super::catalog::{procedures_of, usable_names};
use super::comments::documentation;

/// Something that a program exports, or a part of it: see [`Program::entities`](crate::Program::entities).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entity {
    /// The name under which it is exported, in lower case.
    pub name: String,
    /// What it is.
    pub kind: EntityKind,
    /// In Fortran's words, such as `function norm(x)` or `real(8), intent(in) :: x(:)`.
    pub declaration: String,
    /// The `!>` comment before it, and any `!!` or `!<` comment after it.
    pub documentation: String,
    /// That of data or of a function's result, such as `real(8)` or `class(shape)`. Otherwise it is empty.
    pub type_name: String,
    /// `None` if it has none, or takes any.
    pub rank: Option<u8>,
    /// It is an argument that may be left out.
    pub is_optional: bool,
    /// It is a variable, a component, or an argument that the procedure may change.
    pub is_writable: bool,
    /// A module's entities, a procedure's arguments, a generic's procedures, or a type's parameters, components and
    /// bindings.
    pub members: Vec<Entity>,
}

/// The declaration and the documentation, and below them those of the members.
impl std::fmt::Display for Entity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.declaration)?;
        self.documentation.lines().try_for_each(|line| write!(f, "\n  ! {line}"))?;
        self.members.iter().try_for_each(|member| write!(f, "\n  {}", member.to_string().replace('\n', "\n  ")))
    }
}

/// What an [`Entity`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EntityKind {
    /// A module.
    Module,
    /// A subroutine, or a binding to one without its passed object.
    Subroutine,
    /// The same for a function.
    Function,
    /// A generic name, operator or binding.
    Generic,
    /// A derived type. One with KIND parameters is listed for each list of values that the program uses.
    Type,
    /// A variable, an argument or a component.
    Variable,
    /// A named constant or a type parameter.
    Constant,
}

impl Catalog {
    fn entity(&self, name: &str, kind: EntityKind, declaration: String, span: Span) -> Entity {
        let (type_name, rank, is_optional, is_writable, members) = Default::default();
        let documentation = documentation(&self.sources, span);
        Entity {
            name: name.into(),
            kind,
            declaration,
            documentation,
            type_name,
            rank,
            is_optional,
            is_writable,
            members,
        }
    }

    /// The modules, then the external procedures.
    pub fn entities(&self) -> Vec<Entity> {
        let modules = self.typed.exports.modules.iter().map(|module| Entity {
            members: usable_names(module).flat_map(|export| self.exported(export, true)).collect(),
            ..self.entity(&module.name, EntityKind::Module, format!("module {}", module.name), module.span)
        });
        let externals = self.typed.externals.iter().filter(|&&id| self.specific(id).is_some());
        modules.chain(externals.map(|&id| self.procedure_entity(&self.typed[id].name, id, None))).collect()
    }

    /// A name can stand for both a type and a generic.
    pub fn exported(&self, export: &Export, only_callable: bool) -> Vec<Entity> {
        let name = &export.name;
        let mut entities = match &export.entity {
            Some(Exported::Variable(id)) => vec![self.variable_entity(name, *id)],
            Some(Exported::Type(types)) => types.iter().map(|&id| self.type_entity(name, id)).collect(),
            _ => Vec::new(),
        };
        let procedures =
            procedures_of(export).filter(|&id| !only_callable || self.specific(id).is_some()).map(|id| (id, None));
        entities.extend(self.overloaded(name, procedures.collect(), !export.specifics.is_empty(), export.span));
        entities
    }

    fn overloaded(
        &self,
        name: &str,
        procedures: Vec<(ProcId, Option<usize>)>,
        is_generic: bool,
        span: Span,
    ) -> Option<Entity> {
        let &(first, passed) = procedures.first()?;
        if !is_generic {
            return Some(self.procedure_entity(name, first, passed));
        }
        let members = procedures.iter().map(|&(id, passed)| self.procedure_entity(&self.typed[id].name, id, passed));
        Some(Entity {
            members: members.collect(),
            ..self.entity(name, EntityKind::Generic, format!("interface {name}"), span)
        })
    }

    pub fn procedure_entity(&self, name: &str, id: ProcId, passed: Option<usize>) -> Entity {
        let procedure = &self.typed[id];
        let dummies = procedure.dummies.iter().enumerate().filter(|it| Some(it.0) != passed).filter_map(|it| *it.1);
        let mut members: Vec<Entity> = dummies.map(|id| self.variable_entity(&self.typed[id].name, id)).collect();
        // An implicitly typed argument is declared by the procedure's own line.
        let own = documentation(&self.sources, procedure.span);
        members.iter_mut().filter(|it| it.documentation == own).for_each(|it| it.documentation.clear());
        let list = members.iter().map(|it| &*it.name).collect::<Vec<_>>().join(", ");
        let prefix = if procedure.elemental { "elemental " } else { "" };
        let Some(result) = procedure.result.map(|id| &self.typed[id].declaration) else {
            let header = format!("{prefix}subroutine {name}({list})");
            return Entity { members, ..self.entity(name, EntityKind::Subroutine, header, procedure.span) };
        };
        let shape = self.spell_shape(result).map(|shape| format!(", dimension({shape})")).unwrap_or_default();
        let header = format!("{prefix}{}{shape} function {name}({list})", self.spell_type(result));
        Entity { members, ..self.with_type(self.entity(name, EntityKind::Function, header, procedure.span), result) }
    }

    fn with_type(&self, entity: Entity, declaration: &Declaration) -> Entity {
        let rank = Some(declaration.shape.rank()).filter(|&rank| rank != ASSUMED_RANK);
        Entity { type_name: Self::type_name(&self.typed, declaration.spec.ty), rank, ..entity }
    }

    fn data_entity(&self, name: &str, declaration: &Declaration, attributes: &str, span: Span) -> Entity {
        let shape = self.spell_shape(declaration).map(|shape| format!("({shape})")).unwrap_or_default();
        let text = format!("{}{attributes} :: {name}{shape}", self.spell_type(declaration));
        Entity { is_writable: true, ..self.with_type(self.entity(name, EntityKind::Variable, text, span), declaration) }
    }

    pub fn variable_entity(&self, name: &str, id: VarId) -> Entity {
        let variable = &self.typed[id];
        let attributes = [
            (variable.constant, ", parameter"),
            (variable.intent == Intent::In, ", intent(in)"),
            (variable.intent == Intent::Out, ", intent(out)"),
            (variable.intent == Intent::InOut, ", intent(inout)"),
            (variable.value, ", value"),
            (variable.optional, ", optional"),
        ];
        let attributes: String = attributes.iter().filter(|it| it.0).map(|it| it.1).collect();
        Entity {
            kind: if variable.constant { EntityKind::Constant } else { EntityKind::Variable },
            is_optional: variable.optional,
            is_writable: !variable.constant && !variable.value && variable.intent != Intent::In,
            ..self.data_entity(name, &variable.declaration, &attributes, variable.span)
        }
    }

    pub fn type_entity(&self, name: &str, id: TypeId) -> Entity {
        let (ty, export) = (&self.typed[id], &self.typed.exports.types[&id]);
        let parameters = export.parameters.iter().map(|parameter| {
            let value = parameter.kind.or(parameter.default).map(|value| format!(" = {value}")).unwrap_or_default();
            let text = format!(
                "integer, {} :: {}{value}",
                if parameter.kind.is_some() { "kind" } else { "len" },
                parameter.name
            );
            self.entity(&parameter.name, EntityKind::Constant, text, Span::default())
        });
        let components = ty.components.iter().zip(&export.components).filter(|(_, info)| !info.is_private);
        let components = components.map(|(it, info)| self.data_entity(&it.name, &it.declaration, "", info.span));
        let bindings = export.bindings.iter().filter_map(|(name, slots)| {
            let procedures = slots.iter().filter_map(|&slot| Some((ty.bindings.get(slot)?.1?, ty.passed[slot])));
            self.overloaded(
                name,
                procedures.collect(),
                ty.bindings.iter().all(|it| it.0 != *name) || slots.len() > 1,
                Span::default(),
            )
        });
        let parent = ty.parent.map(|parent| format!(", extends({})", self.typed[parent].name)).unwrap_or_default();
        let header = format!("type{}{parent} :: {name}", if ty.is_abstract { ", abstract" } else { "" });
        let (type_name, members) =
            (format!("type({})", ty.name), parameters.chain(components).chain(bindings).collect());
        Entity { type_name, members, ..self.entity(name, EntityKind::Type, header, ty.span) }
    }

    fn spell_value(&self, expr: &Expr) -> String {
        expr.as_integer().map_or_else(|| self.sources.text(expr.span).into(), |value| value.to_string())
    }

    /// With its lengths, and ALLOCATABLE or POINTER.
    pub fn spell_type(&self, declaration: &Declaration) -> String {
        let lengths = declaration.spec.lengths.iter().map(|length| match length {
            Length::Explicit(length) => self.spell_value(length),
            Length::Assumed => "*".into(),
            Length::Deferred => ":".into(),
        });
        let ty = match declaration.spec.ty {
            Type::Character(1) => format!("character({})", lengths.collect::<String>()),
            Type::Character(kind) => format!("character({}, {kind})", lengths.collect::<String>()),
            Type::Procedure(id) if !self.typed[id].implicit => format!("procedure({})", self.typed[id].name),
            ty @ (Type::Derived(id) | Type::Class(id)) if !declaration.spec.lengths.is_empty() => {
                let (name, kinds) = self.typed[id].name.strip_suffix(')').and_then(|it| it.rsplit_once('(')).unzip();
                let lengths = self.typed[id].lengths.iter().zip(lengths).map(|(name, value)| format!("{name}={value}"));
                let list: Vec<String> = kinds.map(String::from).into_iter().chain(lengths).collect();
                let word = if ty.is_polymorphic() { "class" } else { "type" };
                format!("{word}({}({}))", name.unwrap_or(&self.typed[id].name), list.join(", "))
            }
            ty => Self::type_name(&self.typed, ty),
        };
        ty + match declaration.indirection {
            Indirection::Pointer => ", pointer",
            Indirection::Allocatable => ", allocatable",
            Indirection::None => "",
        }
    }

    /// What stands between the parentheses of an array.
    pub fn spell_shape(&self, declaration: &Declaration) -> Option<String> {
        let from =
            |lower: &Expr| if lower.as_integer() == Some(1) { String::new() } else { self.spell_value(lower) + ":" };
        let pair = |(lower, upper): &(Expr, Expr)| from(lower) + &self.spell_value(upper);
        let dimensions: Vec<String> = match &declaration.shape {
            Shape::Scalar => return None,
            Shape::Explicit(bounds) => bounds.iter().map(pair).collect(),
            Shape::AssumedSize(leading, lower) => leading.iter().map(pair).chain([from(lower) + "*"]).collect(),
            Shape::AssumedShape(lower) => {
                lower.iter().map(|lower| from(lower).trim_end_matches(':').to_owned() + ":").collect()
            }
            Shape::Deferred(rank) => vec![":".into(); (*rank).into()],
            Shape::AssumedRank => vec!["..".into()],
        };
        Some(dimensions.join(", "))
    }
}
