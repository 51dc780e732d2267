//! Sizes and offsets that are known at compile time. Components are laid out as in C.

use fvm_vm::bytecode::layout::descriptor_size;

use super::{Declaration, Indirection, Length, Program, Shape, Type, TypeId, TypeSpec};

#[derive(Clone, Debug)]
pub struct Layout {
    pub size: u64,
    /// One for each component.
    pub offsets: Vec<u64>,
}

/// An extension's components start after the whole of its parent, padding included.
pub fn of_type(program: &Program, id: TypeId) -> Option<Layout> {
    let ty = &program[id];
    let mut layout = match ty.parent {
        Some(parent) => program[parent].layout.clone()?,
        None => Layout { size: 0, offsets: Vec::new() },
    };
    for component in &ty.components[layout.offsets.len()..] {
        let offset = layout.size.checked_next_multiple_of(alignment(program, &component.declaration))?;
        layout.offsets.push(offset);
        layout.size = offset.checked_add(size(program, &component.declaration)?)?;
    }
    layout.size = layout.size.checked_next_multiple_of(type_alignment(program, Type::Derived(id)))?;
    Some(layout)
}

/// The bytes that a variable or component takes; for a pointer or allocatable, those of the reference.
pub fn size(program: &Program, declaration: &Declaration) -> Option<u64> {
    if declaration.indirection != Indirection::None {
        return Some(reference_size(declaration).into());
    }
    let element = element_size(program, &declaration.spec)?;
    match &declaration.shape {
        Shape::Scalar => Some(element),
        Shape::Explicit(bounds) => bounds.iter().try_fold(element, |bytes, (lower, upper)| {
            let extent = upper.as_integer()?.checked_sub(lower.as_integer()?)?.checked_add(1)?;
            bytes.checked_mul(extent.max(0) as u64)
        }),
        _ => None,
    }
}

pub fn reference_size(declaration: &Declaration) -> u32 {
    match declaration.shape.rank() {
        0 if has_tag(&declaration.spec) => 16,
        0 => 8,
        rank => descriptor_size(rank.into()),
    }
}

/// Whether a reference to such an object carries its type or length beside its address.
pub fn has_tag(spec: &TypeSpec) -> bool {
    spec.ty.is_polymorphic() || !spec.lengths.is_empty()
}

/// `None` for a polymorphic type, and when a length is not constant or the layout depends on it.
pub fn element_size(program: &Program, spec: &TypeSpec) -> Option<u64> {
    match spec.ty {
        Type::Character(kind) => match spec.lengths.first()? {
            Length::Explicit(length) => (length.as_integer()?.max(0) as u64).checked_mul(kind.into()),
            _ => None,
        },
        ty => type_size(program, ty),
    }
}

/// The size of a type that has one whatever its lengths are.
pub fn type_size(program: &Program, ty: Type) -> Option<u64> {
    match ty {
        Type::Integer(kind) | Type::Real(kind) | Type::Logical(kind) => Some(kind.into()),
        Type::Complex(kind) => Some(2 * u64::from(kind)),
        Type::Derived(id) => program[id].layout.as_ref().map(|layout| layout.size),
        Type::Procedure(_) => Some(8),
        _ => None,
    }
}

pub fn alignment(program: &Program, declaration: &Declaration) -> u64 {
    match declaration.indirection {
        Indirection::None => type_alignment(program, declaration.spec.ty),
        _ => 8,
    }
}

pub fn type_alignment(program: &Program, ty: Type) -> u64 {
    match ty {
        Type::Integer(kind) | Type::Real(kind) | Type::Complex(kind) | Type::Logical(kind) | Type::Character(kind) => {
            kind.into()
        }
        Type::Derived(id) => {
            program[id].components.iter().map(|component| alignment(program, &component.declaration)).max().unwrap_or(1)
        }
        _ => 8,
    }
}
