//! Copies of coindexed objects, and stores to them.

use fvm_vm::bytecode::layout::ADDRESS;
use fvm_vm::native::Images;

use super::remote::addressing;
use crate::lower::array::{self, ArrayLoop};
use crate::lower::builder::{Builder, Cleanup, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Entity, Holder, Place};
use crate::lower::object::{self, Ending, Specifics};
use crate::lower::plan::{Job, Traits};
use crate::lower::{call, io};
use crate::typed::{Expr, Indirection, Type, walk};

/// A local copy of a coindexed object that may be changed.
#[derive(Clone, Debug)]
pub struct Borrowed {
    image: Val,
    remote: Place,
    copy: Place,
    /// What the copy first was. Storing the rest back too could undo what another image has stored meanwhile.
    original: Place,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Get,
    Put,
}

pub(super) fn bytes_of(bx: &Builder, dense: &Place) -> Val {
    data::total_bytes(bx, data::element_bytes(bx, dense), &dense.extents())
}

/// `local` is contiguous, and has the shape of `remote`.
fn transfer(bx: &Builder, direction: Direction, image: Val, remote: &Place, local: &Place) {
    let [dense, strided] =
        if direction == Direction::Get { [Images::Get, Images::GetArray] } else { [Images::Put, Images::PutArray] };
    if remote.contiguous {
        bx.run_native(dense, &[image, bx.address(remote.addr), bx.address(local.addr), bytes_of(bx, remote)]);
    } else if remote.is_gathered() {
        array::for_each_pair(bx, remote, local, |remote, local| transfer(bx, direction, image, remote, local));
    } else {
        let [address, code, length] = io::library_item(bx, remote);
        bx.run_native(strided, &[image, address, code, length, bx.address(local.addr)]);
    }
}

fn temporary_like(bx: &Builder, remote: &Place) -> Place {
    let mut copy = data::temporary_object(bx, remote.ty, remote.tag.clone(), &remote.extents());
    copy.dims.iter_mut().zip(&remote.dims).for_each(|(dim, original)| dim.lower = original.lower);
    copy
}

/// The caller releases what it owns.
fn copy_of(bx: &Builder, image: Val, remote: &Place) -> Place {
    let copy = temporary_like(bx, remote);
    transfer(bx, Direction::Get, image, remote, &copy);
    fetch_owned(bx, image, &copy);
    copy
}

pub fn fetch(cx: &Context, designator: &Expr) -> Place {
    let copy = addressing(cx, designator, |cx, remote| copy_of(cx, remote.image, &data::whole(cx, designator)));
    cx.defer(Cleanup::End(copy.clone(), Ending::Release));
    copy
}

/// The same, with a null address if it is not allocated or associated there.
pub fn fetch_or_null(cx: &Context, designator: &Expr) -> Place {
    if !data::is_holder(cx, designator) {
        return fetch(cx, designator);
    }
    let (image, remote) = addressing(cx, designator, |cx, remote| (remote.image, data::whole_or_null(cx, designator)));
    let (address, present) = (cx.cell(ZERO), Place { nullable: false, ..remote.clone() });
    cx.when(remote.presence(), || cx.set(address, cx.address(copy_of(cx, image, &present).addr)));
    let first = Place::scalar(remote.ty, address.into(), remote.tag.clone(), data::Origin::UNKNOWN);
    let dims = data::dense_dims(cx, data::element_bytes(cx, &first), data::bounds_of(&remote));
    let copy = Place { nullable: true, ..first.with_dims(dims, true) };
    cx.defer(Cleanup::End(copy.clone(), Ending::Release));
    copy
}

/// For a dummy with INTENT(IN).
pub fn fetched_holder(cx: &Context, designator: &Expr) -> Holder {
    let copy = fetch_or_null(cx, designator);
    let holder = data::new_holder(cx, copy.ty, copy.rank(), true, &walk::name_of(cx.program, designator));
    data::point_at(cx, &holder, &copy);
    holder
}

/// The place of a variable. For a coindexed one that is a copy, whose changes are stored when the innermost scope ends.
pub fn definable(cx: &Context, variable: &Expr) -> Place {
    if walk::coindexed_part(variable).is_none() {
        return data::whole(cx, variable);
    }
    if cx.journal.is_some() {
        cx.unsupported("in a FORALL, assigning to a coindexed object that the statement also reads");
    }
    if cx.plan.has(variable.ty, Traits::OWNS) {
        // The standard does not let it be defined.
        return fetch(cx, variable);
    }
    let (image, mut remote) = addressing(cx, variable, |cx, remote| (remote.image, data::whole(cx, variable)));
    remote.for_each_value(&mut |value| *value = cx.snapshot(*value));
    let copy = copy_of(cx, image, &remote);
    let original = array::packed(cx, &copy);
    cx.defer(Cleanup::Update(Box::new(Borrowed { image, remote, copy: copy.clone(), original })));
    copy
}

impl Borrowed {
    pub fn give_back(&self, bx: &Builder) {
        let update = |remote: &Place, copy: &Place, original: &Place| {
            let [address, code, length] = io::library_item(bx, remote);
            let [copy, original] = [copy, original].map(|place| bx.address(place.addr));
            bx.run_native(Images::Update, &[self.image, address, code, length, copy, original]);
        };
        if !self.remote.is_gathered() {
            return update(&self.remote, &self.copy, &self.original);
        }
        array::for_each_index(bx, &self.remote.extents(), &mut |index| {
            let [remote, copy, original] =
                [&self.remote, &self.copy, &self.original].map(|it| data::element_at(bx, it, index));
            update(&remote, &copy, &original);
        });
    }
}

fn conform(bx: &Builder, target: &Place, value: &Place, expr: &Expr) {
    array::conform(bx, &mut ArrayLoop { extents: target.extents(), ..ArrayLoop::default() }, &value.extents(), expr);
}

/// Lowers an intrinsic assignment that is a transfer between images, and says whether it was one.
pub fn assign(cx: &Context, target: &Expr, value: &Expr, specifics: &Specifics) -> bool {
    let is_put = walk::coindexed_part(target).is_some();
    if !is_put && (value.rank == 0 || walk::coindexed_part(value).is_none()) {
        return false;
    }
    let is_plain = !object::is_managed(cx, target.ty, specifics) && !target.ty.is_polymorphic();
    // The same bytes stand for the value on both sides.
    let is_verbatim = (value.ty, value.rank) == (target.ty, target.rank) && cx.plan.length_count(target.ty) == 0;
    if !is_put {
        let keeps_shape = walk::indirection_of(cx.program, target) != Indirection::Allocatable;
        let is_direct = is_plain && is_verbatim && keeps_shape && cx.journal.is_none();
        if is_direct {
            get(cx, target, value);
        }
        return is_direct;
    }
    if cx.journal.is_some() {
        cx.unsupported("in a FORALL, assigning to a coindexed object that the statement also reads");
    } else if !is_plain {
        cx.unsupported(
            "assigning to a coindexed object that is polymorphic, or has allocatable components or a final subroutine,",
        );
    }
    let source = (is_verbatim && value.rank > 0 && data::is_designator(cx, value)).then(|| data::whole(cx, value));
    addressing(cx, target, |there, remote| {
        let to = data::whole(there, target);
        let from = match source {
            Some(source) => {
                conform(cx, &to, &source, value);
                // Element by element, a transfer within this image could read what it has stored.
                if to.is_gathered() {
                    array::packed(cx, &source)
                } else {
                    call::without_gaps(cx, &source, false, &mut Vec::new())
                }
            }
            None => {
                let copy = temporary_like(cx, &to);
                object::construct(cx, &copy, value);
                copy
            }
        };
        transfer(cx, Direction::Put, remote.image, &to, &from);
        remote.notify(cx);
    });
    true
}

/// Straight into the target, if that has no gaps.
fn get(cx: &Context, target: &Expr, value: &Expr) {
    let (image, from) = addressing(cx, value, |cx, remote| (remote.image, data::whole(cx, value)));
    let to = data::whole(cx, target);
    conform(cx, &to, &from, value);
    // Element by element, a transfer within this image could read what it has stored.
    if to.contiguous && !from.is_gathered() {
        return transfer(cx, Direction::Get, image, &from, &to);
    }
    array::copy_elements(cx, &to, &copy_of(cx, image, &from));
}

/// After a copy of an object's bytes from that image, gives it its own copies of what it owns.
pub(super) fn fetch_owned(bx: &Builder, image: Val, object: &Place) {
    if !bx.plan.has(object.ty, Traits::OWNS) {
        return;
    }
    let fetch_as = |ty: Type| {
        let (procedure, tag) = (bx.request(Job::FetchOwned(ty)), object::operation_tag(bx, object));
        array::for_each_element(bx, object, |it| {
            _ = bx.call_procedure(procedure, &[bx.address(it.addr), tag, image], &[])
        });
    };
    if !object.ty.is_polymorphic() {
        return fetch_as(object.ty);
    }
    // This is too rare to be worth a dispatch slot in every type.
    let family = bx.and(data::header_of(bx, object.ty, &object.tag), Val::Int(u32::MAX.into()));
    for ty in bx.program.types.ids().map(Type::Derived) {
        if bx.plan.is_within(ty, object.ty) && bx.plan.has(ty, Traits::OWNS) {
            bx.when(Test::eq(family, bx.family(ty)), || fetch_as(ty));
        }
    }
}

pub fn build_fetch(cx: &Context, ty: Type) -> String {
    let [address, tag, image] = [(); 3].map(|()| cx.parameter());
    let object = object::given_object(cx, ty, address, tag);
    let component = |entity| match entity {
        Entity::Data(part) => fetch_owned(cx, image, &part),
        Entity::Holder(holder) if holder.pointer => {}
        Entity::Holder(holder) => cx.when(Test::nonzero(data::holder_address(cx, &holder)), || {
            let remote = Place { nullable: false, descriptor: None, ..data::contents(cx, &holder) };
            let own = Place { addr: cx.allocate(bytes_of(cx, &remote), &holder.name).into(), ..remote.clone() };
            transfer(cx, Direction::Get, image, &remote, &own);
            data::set_holder_word(cx, &holder, ADDRESS, own.addr.base);
            fetch_owned(cx, image, &own);
        }),
    };
    cx.scoped(|| data::for_each_component(cx, &object, 0, |_, entity| component(entity)));
    cx.return_values(&[]);
    format!("fetch {}", cx.plan.type_name(ty))
}
