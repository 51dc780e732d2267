//! Static variables, and their first values.

use fvm_vm::bytecode::Root;

use super::constant::encode;
use super::declaration::{declared_bytes, entity_at};
use super::designator::entity_of;
use super::holder::Holder;
use super::place::{Entity, Origin, Place, element_count};
use super::variable::Binding;
use crate::lower::builder::{Builder, InitialData, Symbol, SymbolId, Val};
use crate::lower::context::Context;
use crate::lower::plan::Traits;
use crate::lower::plan::native::check_layout;
use crate::lower::{checks, object};
use crate::typed::{Expr, ExprKind, Storage, Type, VarId};

/// Constants are never written, so they can all share one root.
pub const CONSTANT: Origin = Origin::of(Root::Global(u32::MAX));

/// The symbol that a static variable lies in, and how far into it.
pub fn static_location(bx: &Builder, id: VarId) -> (SymbolId, u64) {
    let variable = &bx.program[id];
    if let Storage::Block(block, offset) = variable.storage {
        return (bx.symbol(Symbol::Block(block)), offset);
    }
    if let Some(refusal) = bx.program.symbols.refused_variables.get(&id) {
        bx.refuse(bx.span(), refusal.clone());
    } else if bx.program.symbols.imported.contains(&id)
        && let Err(why) = check_layout(bx.program, variable.declaration.spec.ty)
    {
        bx.refuse(bx.span(), format!("`{}` is {why}, so it cannot be shared with a library", variable.name));
    }
    let bytes = declared_bytes(&Context::new(bx), &variable.declaration).as_int().unwrap_or_else(|| {
        bx.refuse(variable.span, format!("the size of `{}` is not a constant", variable.name));
        0
    });
    (bx.symbol(Symbol::Variable { id, bytes: bytes as u64 }), 0)
}

pub(super) fn static_entity(bx: &Builder, id: VarId) -> Entity {
    let (variable, (symbol, offset)) = (&bx.program[id], static_location(bx, id));
    let (addr, origin) = (Val::Static(symbol, offset).into(), bx.plan.static_origin(id));
    entity_at(&Context::new(bx), &variable.declaration, addr, origin, &variable.name)
}

/// The copy of a THREADPRIVATE variable that lies `offset` from the first thread's.
pub fn thread_entity(bx: &Builder, id: VarId, offset: Val) -> Entity {
    let mut entity = static_entity(bx, id);
    let (Entity::Data(Place { addr, .. }) | Entity::Holder(Holder { addr, .. })) = &mut entity;
    addr.base = bx.add(addr.base, offset);
    entity
}

pub fn build_initializer(cx: &Context, variables: &[VarId]) -> String {
    // The first thread's copy is the model for the others.
    variables
        .iter()
        .filter(|&&id| cx.plan.is_threadprivate(id))
        .for_each(|&id| cx.bind(id, Binding::Entity(static_entity(cx, id))));
    for &id in variables {
        let variable = &cx.program[id];
        cx.locate(variable.span);
        cx.isolated(|| match (static_entity(cx, id), &variable.declaration.initial) {
            (Entity::Holder(holder), Some(target)) => object::associate(cx, &holder, target),
            (Entity::Holder(_), None) => {}
            (Entity::Data(place), Some(value)) => initialize_static(cx, &place, value, variable.constant),
            (Entity::Data(place), None) if variable.data.is_empty() => {
                checks::mark_static_undefined(cx, id, &place);
                if cx.plan.has(place.ty, Traits::DEFAULTS) {
                    object::initialize(cx, &place);
                }
            }
            (Entity::Data(_), None) => {}
        });
        for (part, value) in &variable.data {
            cx.isolated(|| match entity_of(cx, part) {
                Entity::Holder(holder) => object::associate(cx, &holder, value),
                Entity::Data(place) => initialize_static(cx, &place, value, false),
            });
        }
    }
    cx.return_values(&[]);
    "initialization".into()
}

/// Puts the value in the image if it can, and otherwise has the initializer store it.
fn initialize_static(cx: &Context, place: &Place, value: &Expr, is_constant: bool) {
    /// Filling more than this with one value is quicker as a loop than as a copy from the image.
    const LARGEST_REPEATED: i64 = 1 << 12;
    if let ExprKind::Constant(constant) = &value.kind {
        checks::note_constant(cx, constant, value.ty);
    }
    let count = element_count(cx, place).as_int();
    if let (Val::Static(symbol, base), ExprKind::Constant(constant), Some(count)) =
        (place.addr.base, &value.kind, count)
        && place.contiguous
        && (value.ty == place.ty || !matches!(value.ty, Type::Character(_)))
        && let Some(bytes) = encode(cx, constant, place.ty, &place.tag)
    {
        let offset = base.wrapping_add(place.addr.offset as u64);
        let copies = if value.rank == 0 { count } else { 1 };
        let is_constant = is_constant && copies == 1;
        if !is_constant && bytes.iter().all(|&byte| byte == 0) {
            return;
        }
        if copies <= LARGEST_REPEATED {
            let bytes = if copies == 1 { bytes } else { bytes.repeat(copies as usize) };
            return cx.initial_data(InitialData { symbol, offset, bytes, is_constant });
        }
    }
    object::construct(cx, place, value);
}
