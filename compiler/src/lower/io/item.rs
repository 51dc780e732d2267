//! The items in which the library takes objects of any type and rank.

use fvm_stdlib::protocol::{Category, Code};

use crate::lower::builder::{Builder, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Place};
use crate::lower::scalar::kind_of;
use crate::typed::{Expr, Indirection, Length, Type, walk};

pub const NO_ITEM: [Val; 3] = [ZERO; 3];

pub(super) fn category_of(ty: Type) -> Category {
    match ty {
        Type::Integer(_) => Category::Integer,
        Type::Real(_) => Category::Real,
        Type::Complex(_) => Category::Complex,
        Type::Logical(_) => Category::Logical,
        Type::Character(_) => Category::Character,
        _ => Category::Bytes,
    }
}

/// The address, code and length of an object without vector subscripts.
pub fn library_item(bx: &Builder, place: &Place) -> [Val; 3] {
    let category = category_of(place.ty);
    let code = Code::new(category, kind_of(place.ty), place.rank() as u8);
    let address =
        if place.rank() == 0 { bx.address(place.addr) } else { data::descriptor_or_null(bx, place, place.ty) };
    let length = if category == Category::Bytes { data::element_bytes(bx, place) } else { place.length() };
    [address, Val::Int(code.bits() as i64), length]
}

/// The item of an allocatable string of deferred length, which the library enlarges to hold what it stores.
pub fn growing_item(cx: &Context, expr: &Expr) -> Option<[Val; 3]> {
    let declaration = walk::declaration_of(cx.program, expr).filter(|_| expr.rank == 0)?;
    let (Type::Character(kind), Indirection::Allocatable, [Length::Deferred]) =
        (expr.ty, declaration.indirection, &declaration.spec.lengths[..])
    else {
        return None;
    };
    let holder = data::holder_of(cx, expr).filter(|holder| !holder.optional)?;
    let code = Code { described: true, ..Code::new(Category::Character, kind, 0) };
    Some([cx.address(holder.addr), Val::Int(code.bits() as i64), data::contents(cx, &holder).length()])
}
