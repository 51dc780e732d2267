//! How a procedure looks from Python. The conventions are f2py's.
//!
//! An INTENT(OUT) argument is a result. An integer that is the extent of an array argument need not be given, and
//! moves to the end. All the arguments may also be given in Fortran's order.

use std::sync::Arc;

use fvm_compiler::lower::Passing;
use fvm_compiler::typed::{Definition, ExprKind, Indirection, Intent, ProcId, Shape, Type, Variable};

use super::stage::Access;
use crate::embed::Catalog;
use crate::embed::call::Callee;
use crate::embed::catalog::Specific;
use crate::embed::data::is_wide;

const KEYWORDS: &str = "and as assert async await break class continue def del elif else except finally for from global \
                        if import in is lambda nonlocal not or pass raise return try while with yield";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Input,
    /// The extent of a dimension of another argument.
    Extent {
        array: usize,
        dimension: usize,
    },
    /// Room is made for it, unless it is given.
    Output,
}

pub struct Dummy {
    /// With an underscore after it if Python reserves the word.
    pub name: String,
    pub role: Role,
    pub access: Access,
    pub is_optional: bool,
    pub is_returned: bool,
}

pub struct Plan {
    pub callee: Callee,
    pub dummies: Vec<Dummy>,
    /// The dummy for each positional argument: in Python's order, and in Fortran's.
    pub orders: [Vec<usize>; 2],
    /// The first is the passed object.
    pub is_bound: bool,
    /// It takes only numbers, in registers and in Fortran's order, and gives at most one.
    pub is_plain: bool,
}

pub fn python_name(name: &str) -> String {
    if KEYWORDS.split_whitespace().any(|word| word == name) { format!("{name}_") } else { name.into() }
}

/// What `!f2py intent(in, out) a, b` comments in a procedure say: each name with its list.
fn directives(catalog: &Catalog, id: ProcId) -> Vec<(String, String)> {
    let Definition::Body(body, _) = &catalog.typed[id].definition else { return Vec::new() };
    let text = catalog.sources.text(catalog.typed[id].span.to(body.end)).to_ascii_lowercase();
    let parse = |line: &str| {
        let rest = line.trim_start().strip_prefix(['!', 'c', '*'])?.strip_prefix("f2py")?.replace(' ', "");
        let (list, after) = rest.split_once("intent(")?.1.split_once(')')?;
        let names = after.rsplit("::").next()?.split(',').map(|name| name.split(['(', '=']).next().unwrap_or(name));
        Some(names.map(|name| (name.to_owned(), list.to_owned())).collect::<Vec<_>>())
    };
    text.lines().filter_map(parse).flatten().collect()
}

/// The dummies of an interface. `passed` is the passed object.
pub fn dummies_of(catalog: &Catalog, id: ProcId, passed: Option<usize>) -> Vec<Dummy> {
    let (program, directives) = (&*catalog.typed, directives(catalog, id));
    let ids: Vec<_> = program[id].dummies.iter().flatten().copied().collect();
    let dummy = |(position, variable): (usize, &Variable)| {
        let said = |word: &str| {
            directives.iter().any(|(name, list)| *name == variable.name && list.split(',').any(|it| it == word))
        };
        let intent = match variable.intent {
            _ if variable.value => Intent::In,
            Intent::Unspecified | Intent::InOut if said("out") && !said("in") && !said("inout") => Intent::Out,
            Intent::Unspecified if said("inout") || said("out") => Intent::InOut,
            intent => intent,
        };
        let declaration = &variable.declaration;
        let (is_holder, is_object) =
            (declaration.indirection != Indirection::None, declaration.spec.ty.derived().is_some());
        let can_be_made = is_holder
            || match declaration.spec.ty {
                Type::Unlimited | Type::Assumed | Type::Procedure(_) => false,
                Type::Class(id) if program[id].is_abstract => false,
                _ => matches!(declaration.shape, Shape::Scalar | Shape::Explicit(_)),
            };
        let is_immutable = declaration.shape.rank() == 0
            && !is_object
            && !matches!(declaration.spec.ty, Type::Procedure(_) | Type::Unlimited);
        let is_returned = match intent {
            _ if passed == Some(position) => false,
            Intent::Out => true,
            Intent::InOut => is_holder || is_immutable || said("out"),
            Intent::Unspecified => declaration.indirection == Indirection::Allocatable,
            Intent::In => false,
        };
        Dummy {
            name: python_name(&variable.name),
            role: if intent == Intent::Out && can_be_made && is_returned { Role::Output } else { Role::Input },
            access: match intent {
                Intent::In => Access::Reads,
                Intent::Unspecified => Access::Unknown,
                _ => Access::Changes,
            },
            is_optional: variable.optional,
            is_returned,
        }
    };
    let mut dummies: Vec<Dummy> = ids.iter().map(|&id| &program[id]).enumerate().map(dummy).collect();
    for (array, &id) in ids.iter().enumerate() {
        let (Shape::Explicit(bounds) | Shape::AssumedSize(bounds, _)) = &program[id].declaration.shape else {
            continue;
        };
        for (dimension, (lower, upper)) in bounds.iter().enumerate() {
            let extent = ids.iter().position(|&id| matches!(upper.kind, ExprKind::Variable(own) if own == id));
            if let Some(extent) = extent.filter(|_| {
                lower.as_integer() == Some(1) && dummies[array].role == Role::Input && !dummies[array].is_optional
            }) && matches!(dummies[extent], Dummy { role: Role::Input, is_optional: false, is_returned: false, .. })
            {
                dummies[extent].role = Role::Extent { array, dimension };
            }
        }
    }
    dummies
}

/// The inputs, and then the extents.
pub fn python_order(dummies: &[Dummy]) -> impl Iterator<Item = usize> {
    let with = move |wanted: fn(Role) -> bool| (0..dummies.len()).filter(move |&at| wanted(dummies[at].role));
    with(|role| role == Role::Input).chain(with(|role| matches!(role, Role::Extent { .. })))
}

impl Plan {
    pub fn new(catalog: &Arc<Catalog>, specific: Specific) -> Self {
        let (callee, dummies) =
            (Callee::new(catalog, specific, None), dummies_of(catalog, specific.id, specific.passed));
        let object_first = |order: Vec<usize>| {
            specific.passed.into_iter().chain(order.into_iter().filter(|&at| Some(at) != specific.passed)).collect()
        };
        let orders = [python_order(&dummies).collect(), (0..dummies.len()).collect()].map(object_first);
        let is_number = |at: usize| {
            callee.layout.slots[at].parameter.passing == Passing::Value
                && !matches!(callee.layout.slots[at].parameter.ty, Type::Procedure(_))
                && !is_wide(callee.layout.slots[at].parameter.ty)
        };
        let is_plain = callee.layout.result_words().is_some() && (0..dummies.len()).all(is_number);
        Self { callee, dummies, orders, is_bound: specific.passed.is_some(), is_plain }
    }

    pub fn variable(&self, position: usize) -> &Variable {
        &self.callee.catalog.typed[self.callee.layout.slots[position].parameter.variable]
    }

    pub fn result(&self) -> Option<&Variable> {
        self.callee.catalog.typed[self.callee.id].result.map(|id| &self.callee.catalog.typed[id])
    }

    pub fn is_elemental(&self) -> bool {
        self.callee.catalog.typed[self.callee.id].elemental
    }
}
