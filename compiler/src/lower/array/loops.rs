//! Loops over the elements of arrays in memory, and copies of them.

use fvm_vm::bytecode::Root;

use crate::lower::builder::{Builder, Test, Val, ZERO, in_registers};
use crate::lower::data::{self, Origin, Place};
use crate::lower::scalar;
use crate::typed::Type;

/// Loops over no more elements than this are written out, which lets small arrays live in registers.
const MOST_UNROLLED: i64 = 4;

/// Indices count from 0, in array element order.
pub fn for_each_index(bx: &Builder, extents: &[Val], body: &mut dyn FnMut(&[Val])) {
    let count = extents.iter().try_fold(1i64, |count, extent| count.checked_mul(extent.as_int()?));
    nest_loops(bx, extents, &mut vec![ZERO; extents.len()], count.is_some_and(|count| count <= MOST_UNROLLED), body);
}

fn nest_loops(bx: &Builder, extents: &[Val], index: &mut [Val], unroll: bool, body: &mut dyn FnMut(&[Val])) {
    let Some((&outermost, inner)) = extents.split_last() else { return body(index) };
    let mut iteration = |counter| {
        index[inner.len()] = counter;
        nest_loops(bx, inner, index, unroll, body);
    };
    match outermost {
        Val::Int(count @ ..=MOST_UNROLLED) if unroll => (0..count).map(Val::Int).for_each(iteration),
        count => bx.repeat(count, &mut iteration),
    }
}

pub fn for_each_element(bx: &Builder, place: &Place, mut body: impl FnMut(&Place)) {
    let flat = match place.rank() > 1 && place.contiguous {
        true => data::dense_array(bx, place, &[data::element_count(bx, place)]),
        false => place.clone(),
    };
    for_each_index(bx, &flat.extents(), &mut |index| bx.isolated(|| body(&data::element_at(bx, &flat, index))));
}

/// `from` has the shape of `to`, or is a scalar.
pub fn for_each_pair(bx: &Builder, to: &Place, from: &Place, mut body: impl FnMut(&Place, &Place)) {
    for_each_index(bx, &to.extents(), &mut |index| {
        bx.isolated(|| body(&data::element_at(bx, to, index), &data::element_at(bx, from, index)));
    });
}

/// Copies the bytes of each element, and nothing that they refer to.
pub fn copy_elements(bx: &Builder, to: &Place, from: &Place) {
    let bytes = data::element_bytes(bx, to);
    let alike = to.ty == from.ty && (to.tag == from.tag || to.ty.derived().is_some() || to.ty == Type::Unlimited);
    let few = in_registers(to.ty) && data::element_count(bx, to).as_int().is_some_and(|count| count <= MOST_UNROLLED);
    if to.contiguous && from.contiguous && to.rank() == from.rank() && to.rank() > 0 && alike && !few {
        return bx.copy_bytes(to.bytes(), from.bytes(), data::total_bytes(bx, bytes, &to.extents()));
    }
    for_each_pair(bx, to, from, |to, from| match to.ty {
        ty if in_registers(ty) => data::write(bx, to, &data::read(bx, from)),
        Type::Character(_) => scalar::copy_string(bx, to, from),
        _ => bx.copy_bytes(to.bytes(), from.bytes(), bytes),
    });
}

/// A contiguous copy that shares whatever the elements refer to.
pub fn packed(bx: &Builder, place: &Place) -> Place {
    let copy = data::temporary_for(bx, "a contiguous copy of a section", place.ty, place.tag.clone(), &place.extents());
    copy_elements(bx, &copy, place);
    copy
}

/// The array itself, or a contiguous copy when `test` holds at run time.
pub fn packed_if(bx: &Builder, test: Test, place: &Place) -> Place {
    if let Some(known) = test.known() {
        return if known { packed(bx, place) } else { place.clone() };
    }
    let test = Test::nonzero(bx.truth(test));
    let address = bx.cell(bx.address(place.addr));
    bx.when(test, || bx.set(address, packed(bx, place).addr.base));
    let dense = data::dense_array(bx, place, &place.extents());
    let mut dims = place.dims.clone();
    for (dim, dense) in dims.iter_mut().zip(&dense.dims) {
        dim.stride = bx.select(test, dense.stride, dim.stride);
    }
    // The copy is reached under the array's own origin, and was written under another.
    let origin = Origin { root: Root::Unknown, component: 0, ..place.origin };
    Place { origin, nullable: place.nullable, ..place.at(address.into()).with_dims(dims, place.contiguous) }
}
