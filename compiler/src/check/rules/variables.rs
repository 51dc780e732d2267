//! Rules for the attributes, shape and type of one variable.

use super::Rules;
use crate::check::Checked;
use crate::check::build::{declared_extents, is_character};
use crate::check::model::{Nature, describe};
use crate::check::names::{Attrs, Object, ScopeKind};
use crate::check::stage::Reading;
use crate::syntax::ast;
use crate::typed::{
    Declaration, Expr, Indirection, Intent, Length, ProcId, Procedure, Shape, Storage, Type, VarId, Variable,
};

/// Each attribute with those that it rules out.
fn incompatible_attributes() -> [(Attrs, Attrs); 9] {
    let placed = Attrs::COMMON | Attrs::EQUIVALENCE;
    let indirect = Attrs::ALLOCATABLE | Attrs::POINTER;
    let procedure = Attrs::EXTERNAL | Attrs::INTRINSIC;
    let role = Attrs::DUMMY | Attrs::RESULT;
    let variable = Attrs::TARGET | Attrs::VOLATILE | Attrs::ASYNCHRONOUS | Attrs::CODIMENSION;
    [
        (
            Attrs::PARAMETER,
            placed | indirect | procedure | role | variable | Attrs::SAVE | Attrs::PROTECTED | Attrs::CONTIGUOUS,
        ),
        (Attrs::POINTER, Attrs::ALLOCATABLE | Attrs::TARGET | Attrs::EQUIVALENCE | Attrs::CODIMENSION),
        (Attrs::ALLOCATABLE, placed | Attrs::CONTIGUOUS),
        (Attrs::EXTERNAL, Attrs::INTRINSIC | Attrs::ALLOCATABLE | Attrs::TARGET | Attrs::DIMENSION | Attrs::VALUE),
        (Attrs::INTRINSIC, placed | indirect | role | variable | Attrs::DIMENSION | Attrs::SAVE),
        (Attrs::VALUE, indirect | Attrs::VOLATILE | Attrs::CODIMENSION),
        (Attrs::DUMMY, placed | Attrs::SAVE | Attrs::PROTECTED | Attrs::RESULT),
        (Attrs::RESULT, placed | Attrs::SAVE | Attrs::CODIMENSION),
        (Attrs::EQUIVALENCE, Attrs::TARGET | Attrs::CODIMENSION),
    ]
}

impl<'a> Rules<'_, 'a> {
    pub fn check_attributes(&self, name: ast::Name<'a>, object: &Object<'a>) -> Checked<()> {
        let (attrs, text) = (object.attrs, name.text);
        let name = ast::Name { span: object.latest.unwrap_or(name.span), ..name };
        let phrase = |attribute: &str| match attribute {
            "DUMMY" => "a dummy argument".to_owned(),
            "RESULT" => "a function result".to_owned(),
            "COMMON" | "EQUIVALENCE" => format!("in {attribute}"),
            "DIMENSION" => "an array".to_owned(),
            "CODIMENSION" => "a coarray".to_owned(),
            _ => attribute.to_owned(),
        };
        for (attribute, excluded) in incompatible_attributes() {
            if attrs.has(attribute)
                && let (Some(first), Some(second)) = (attrs.first_of(attribute), attrs.first_of(excluded))
            {
                fail!(self, name.span, "`{text}` cannot be both {} and {}", phrase(first), phrase(second));
            }
        }
        let dummy_only = Attrs::INTENT | Attrs::OPTIONAL | Attrs::VALUE;
        if !attrs.has(Attrs::DUMMY)
            && attrs.has(dummy_only)
            && let Some(attribute) = attrs.first_of(dummy_only)
        {
            fail!(self, name.span, "`{text}` is not a dummy argument, so it cannot have the {attribute} attribute");
        }
        if attrs.has(Attrs::EXTERNAL) && attrs.has(Attrs::INTENT) && !attrs.has(Attrs::POINTER) {
            fail!(self, name.span, "`{text}` is a procedure that is not a pointer, so it cannot have an INTENT");
        }
        if attrs.has(Attrs::VALUE) && matches!(object.intent, Intent::Out | Intent::InOut) {
            fail!(self, name.span, "`{text}` has the VALUE attribute, so its intent can only be IN");
        }
        if attrs.has(Attrs::VOLATILE) && object.intent == Intent::In {
            fail!(self, name.span, "`{text}` cannot be both VOLATILE and INTENT(IN)");
        }
        if attrs.has(Attrs::PROTECTED) && self[self.scope].kind != ScopeKind::Module {
            fail!(self, name.span, "`{text}` cannot be PROTECTED outside the specification part of a module");
        }
        Ok(())
    }

    pub fn check_initial_shape(&self, name: &str, declaration: &Declaration, value: &Expr) -> Checked<()> {
        let rank = declaration.shape.rank();
        if value.rank != 0 && value.rank != rank {
            fail!(
                self,
                value.span,
                "`{name}` is {}, but its value is {}",
                describe::rank(rank),
                describe::rank(value.rank)
            );
        }
        if value.rank != 0 {
            self.check_extents(
                &declared_extents(&declaration.shape),
                &self.constants().static_extents(value),
                value.span,
            )?;
        }
        self.check_lengths(&declaration.spec, value, &format!("`{name}`"))
    }

    /// Whether the size of a variable is known only at run time.
    pub fn is_automatic(&self, id: VarId) -> bool {
        let declaration = &self.program[id].declaration;
        let varies = |expr: &Expr| expr.as_integer().is_none() && !self.constants().is_deferred_value(expr);
        declaration.spec.lengths.iter().any(|length| matches!(length, Length::Explicit(length) if varies(length)))
            || matches!(&declaration.shape, Shape::Explicit(bounds) if bounds.iter().any(|(a, b)| varies(a) || varies(b)))
    }

    pub fn check_variable(&self, id: VarId, object: &Object<'a>) -> Checked<()> {
        let Variable { name, span, declaration, .. } = &self.program[id];
        if let (Some(ty), Nature::Deferred { .. }, Some(_)) =
            (declaration.spec.ty.derived(), self.nature(declaration.spec.ty), object.codimensions)
        {
            fail!(self, *span, "`{name}` has the deferred type `{}`, so it cannot be a coarray", self.program[ty].name);
        }
        let Some(problem) = self.variable_problem(id, object) else { return Ok(()) };
        let latest = object.latest.filter(|_| object.attrs.has(Attrs::COMMON | Attrs::EQUIVALENCE | Attrs::SAVE));
        fail!(self, latest.unwrap_or(self.program[id].span), "`{}` {problem}", self.program[id].name)
    }

    fn variable_problem(&self, id: VarId, object: &Object<'a>) -> Option<&'static str> {
        let (variable, attrs, kind) = (&self.program[id], self[id].attrs, self[self.scope].kind);
        let Declaration { spec, shape, .. } = &variable.declaration;
        let is_dummy = attrs.has(Attrs::DUMMY);
        let is_reference = attrs.has(Attrs::POINTER | Attrs::ALLOCATABLE);
        let is_saved = variable.storage == Storage::Static && !variable.constant;
        let has_length = |test: fn(&Length) -> bool| spec.lengths.iter().any(test);
        let is_pure = self[self.scope].procedure.is_some_and(|id| self.program[id].pure);
        let in_template = self.enclosing().any(|scope| self[scope].kind == ScopeKind::Template);
        Some(match shape {
            _ if variable.constant && spec.ty.is_polymorphic() => "is a constant, so it cannot be polymorphic",
            _ if variable.constant => return None,
            _ if matches!(kind, ScopeKind::Template | ScopeKind::Requirement) => {
                "is a variable, which the specification part of a template cannot have"
            }
            _ if in_template && (is_saved || attrs.has(Attrs::COMMON | Attrs::EQUIVALENCE)) => {
                "is in a template, so it cannot be saved, initialized or storage associated"
            }
            _ if attrs.has(Attrs::OBJECT) && !attrs.has(Attrs::DUMMY | Attrs::POINTER) => {
                "is declared OBJECT, so it must be a dummy argument or a pointer"
            }
            _ if spec.ty.is_polymorphic() && !is_dummy && !is_reference => {
                "is polymorphic, so it must be a dummy argument, allocatable or a pointer"
            }
            _ if spec.ty == Type::Assumed && (!is_dummy || is_reference) => {
                "is of assumed type, so it must be a dummy argument that is not allocatable or a pointer"
            }
            _ if has_length(|length| matches!(length, Length::Deferred)) && !is_reference => {
                "has a deferred length, so it must be allocatable or a pointer"
            }
            _ if has_length(|length| matches!(length, Length::Assumed))
                && !attrs.has(Attrs::DUMMY | Attrs::RESULT)
                && !(is_character(spec.ty) && self.externals.contains_key(variable.name.as_str())) =>
            {
                "has an assumed length, so it must be a dummy argument or a constant"
            }
            Shape::AssumedShape(_) if !is_dummy => "has a deferred shape, so it must be allocatable or a pointer",
            Shape::AssumedSize(..) if !is_dummy => "has an assumed size, so it must be a dummy argument",
            Shape::AssumedRank if !is_dummy => "has an assumed rank, so it must be a dummy argument",
            Shape::AssumedSize(..) if variable.value => "has an assumed size, so it cannot have the VALUE attribute",
            Shape::Scalar | Shape::Explicit(_) if attrs.has(Attrs::CONTIGUOUS) => {
                "is CONTIGUOUS, so it must be an array pointer or have an assumed shape or rank"
            }
            _ if object.initializer.is_some() && attrs.has(Attrs::DUMMY | Attrs::RESULT) => {
                "is a dummy argument or result, so it cannot be initialized"
            }
            _ if (is_saved || kind == ScopeKind::Program || attrs.has(Attrs::COMMON | Attrs::EQUIVALENCE))
                && self.is_automatic(id) =>
            {
                "lasts for the whole run, so its bounds and length must be constant"
            }
            _ if is_pure && is_saved && kind != ScopeKind::Interface => {
                "is in a pure procedure, so it cannot be saved or initialized"
            }
            _ if is_pure && attrs.has(Attrs::VOLATILE) && !is_dummy => {
                "is in a pure procedure, so it cannot be VOLATILE"
            }
            _ => return None,
        })
    }

    /// The rules for the dummies and result of a pure, elemental or interoperable procedure.
    pub fn check_procedure_constraints(&self, id: ProcId) {
        let Procedure { pure, elemental, result, .. } = self.program[id];
        for var in self.program[id].dummies.clone().into_iter().flatten().chain(result) {
            let variable = &self.program[var];
            let Declaration { spec, shape, indirection, .. } = &variable.declaration;
            let is_dummy = Some(var) != result;
            let no_intent = is_dummy && variable.intent == Intent::Unspecified && !variable.value;
            let problem = match spec.ty {
                Type::Procedure(_) if elemental => "of an elemental procedure cannot be a procedure",
                Type::Procedure(interface) if pure && is_dummy && !self.program[interface].pure => {
                    "of a pure procedure must be pure too"
                }
                Type::Procedure(_) => continue,
                _ if elemental && shape.rank() != 0 => "of an elemental procedure must be a scalar",
                _ if elemental && *indirection != Indirection::None => {
                    "of an elemental procedure cannot be allocatable or a pointer"
                }
                _ if *indirection == Indirection::Pointer => continue,
                _ if (pure || elemental) && no_intent => "of a pure or elemental procedure needs an INTENT",
                _ if pure && result.is_some() && is_dummy && variable.intent != Intent::In && !variable.value => {
                    "of a pure function must be INTENT(IN) or VALUE"
                }
                _ => continue,
            };
            let role = if is_dummy { "the argument" } else { "the result" };
            self.error(variable.span, format!("{role} `{}` {problem}", variable.name));
        }
    }
}
