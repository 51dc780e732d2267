//! Where a coindexed object is.

use fvm_vm::bytecode::Class;
use fvm_vm::bytecode::layout::ADDRESS;
use fvm_vm::native::Images;

use super::statement::report;
use crate::checks::Check;
use crate::lower::builder::{Builder, Message, ONE, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Entity, Holder, Place};
use crate::lower::scalar;
use crate::typed::{Expr, ExprKind, ImageSelector, walk};

/// A coindexed designator whose image selector has been evaluated.
#[derive(Clone, Copy)]
pub struct Remote<'e> {
    designator: &'e Expr,
    /// The image's index, and the team's value and number.
    selection: [Val; 3],
    /// As the library numbers it.
    pub image: Val,
    /// From the coarray's address here to its address there.
    distance: Val,
}

/// Whether the designator is coindexed, and its value is wanted and not its address.
pub fn needs_fetching(cx: &Context, expr: &Expr) -> bool {
    walk::coindexed_part(expr).is_some() && cx.remote_for(expr).is_none()
}

/// The image, and the distance of that address.
pub(super) fn locate(bx: &Builder, coarray: Val, [index, team, number]: [Val; 3]) -> (Val, Val) {
    let found = bx.call_native(Images::Locate, &[coarray, index, team, number], &[Class::Int; 2]);
    (found[0], found[1])
}

fn image_index(cx: &Context, selector: &ImageSelector, name: &str) -> Val {
    let (mut index, mut stride) = (ONE, ONE);
    for ((cosubscript, cobounds), dimension) in selector.cosubscripts.iter().zip(&selector.cobounds).zip(1..) {
        let (at, lower) = (scalar::int(cx, cosubscript), scalar::int(cx, &cobounds.lower));
        index = cx.add(index, cx.mul(cx.sub(at, lower), stride));
        // Whether the last is in its cobounds is whether the image exists.
        let Some(upper) = cobounds.upper.as_ref().map(|upper| scalar::int(cx, upper)) else { break };
        let below = Message::new("cosubscript {1} is below the cobound {0} of codimension {dim} of `{name}`", name);
        let above = Message::new("cosubscript {0} is above the cobound {1} of codimension {dim} of `{name}`", name);
        cx.check_dimension(Check::Bounds, Test::le(lower, at), below, dimension);
        cx.check_dimension(Check::Bounds, Test::le(at, upper), above, dimension);
        stride = cx.mul(stride, cx.span_count(lower, upper));
    }
    index
}

/// Runs `body` where the places of a coindexed designator are on its image.
pub fn addressing<T>(cx: &Context, designator: &Expr, body: impl FnOnce(&Context, Remote) -> T) -> T {
    let part = walk::coindexed_part(designator).expect("the designator is coindexed");
    let selector = part.image.as_deref().expect("that part has the selector");
    // A section may be empty and start anywhere, but the whole is surely in the coarray.
    let mut whole = part;
    while let ExprKind::Index(base, _) | ExprKind::Substring(base, ..) = &whole.kind {
        whole = base;
    }
    let address = match data::own_entity(cx, whole) {
        Entity::Data(place) => cx.address(place.addr),
        Entity::Holder(holder) => data::checked_contents(cx, &holder).addr.base,
    };
    let index = image_index(cx, selector, &walk::name_of(cx.program, part));
    let [team, number] = [&selector.team, &selector.team_number].map(|it| scalar::optional_int(cx, it.as_ref(), ZERO));
    let selection = [index, team, number];
    let (image, distance) = locate(cx, address, selection);
    if let Some(stat) = &selector.stat {
        cx.run_native(Images::Probe, &[image]);
        report(cx, Some(stat), None);
    }
    let remote = Remote { designator, selection, image, distance };
    cx.with_remote(remote, |cx| body(cx, remote))
}

impl Remote<'_> {
    pub fn has_part(&self, part: &Expr) -> bool {
        std::iter::successors(Some(self.designator), |&it| walk::base_of(it)).any(|it| std::ptr::eq(it, part))
    }

    /// What a part of the designator is on the other image, given what the code for local ones made of it. A holder is
    /// a local copy, so that its words can be loaded.
    pub fn part(&self, bx: &Builder, part: &Expr, entity: Entity) -> Entity {
        // As an allocatable, it is not checked for dangling, which would read its target.
        let copy_of = |holder: &Holder| Holder {
            addr: bx.local(holder.size().into()).into(),
            origin: bx.fresh_origin(),
            pointer: false,
            optional: false,
            ..holder.clone()
        };
        match (entity, part.image.is_some()) {
            (Entity::Data(place), true) => {
                Entity::Data(Place { addr: bx.step(place.addr, self.distance, ONE), descriptor: None, ..place })
            }
            (Entity::Holder(holder), true) => {
                let copy = copy_of(&holder);
                data::copy_holder(bx, &copy, &holder);
                data::set_holder_word(bx, &copy, ADDRESS, bx.add(data::holder_address(bx, &holder), self.distance));
                Entity::Holder(copy)
            }
            (Entity::Holder(holder), false) if walk::coindexed_part(part).is_some() => {
                let (copy, bytes) = (copy_of(&holder), Val::Int(holder.size().into()));
                bx.run_native(Images::Get, &[self.image, bx.address(holder.addr), copy.addr.base, bytes]);
                Entity::Holder(copy)
            }
            (entity, _) => entity,
        }
    }

    /// Does what NOTIFY= asks, once the object has been defined.
    pub(super) fn notify(&self, cx: &Context) {
        let selector = walk::coindexed_part(self.designator).and_then(|part| part.image.as_deref());
        if let Some(variable) = selector.and_then(|selector| selector.notify.as_ref()) {
            let address = cx.address(data::whole(cx, variable).addr);
            let (image, distance) = locate(cx, address, self.selection);
            cx.run_native(Images::Post, &[image, cx.add(address, distance)]);
            cx.native_int(Images::Report, &[ONE, ZERO, ZERO, ZERO]);
        }
    }
}
