//! Variables and their parts, as places and holders.

use super::declaration::{component_of, size_of};
use super::holder::{Holder, Ranked, checked_contents, clear_holder, contents, new_holder};
use super::passing::check_not_stray;
use super::place::{Entity, Item, Place, Tag};
use super::subscript::{subscripted, substring_of};
use super::tag::{header_of, viewed_as};
use super::temporary::spill;
use super::variable::{Binding, binding_of, with_binding};
use crate::checks::Check;
use crate::lower::builder::{Builder, Message, ONE, Parts, Test, ZERO};
use crate::lower::call::{self, Outcome};
use crate::lower::context::Context;
use crate::lower::scalar::{self, part};
use crate::lower::{checks, images};
use crate::typed::walk::{self, name_of};
use crate::typed::{ASSUMED_RANK, Expr, ExprKind, Indirection, Type};

pub fn is_designator(bx: &Builder, expr: &Expr) -> bool {
    match expr.kind {
        ExprKind::Variable(_) => true,
        ExprKind::Call(_) => walk::indirection_of(bx.program, expr) == Indirection::Pointer,
        _ => walk::base_of(expr).is_some(),
    }
}

/// The registers of a variable, or of a part of a complex one, that has no address.
pub fn registers_of(bx: &Builder, expr: &Expr) -> Option<Parts> {
    match &expr.kind {
        ExprKind::Variable(id) if expr.rank == 0 => with_binding(bx, *id, |binding| match binding {
            Binding::Registers(cells) => Some(cells.clone()),
            _ => None,
        }),
        ExprKind::ComplexPart(base, imaginary) => registers_of(bx, base).map(|cells| part(&cells, *imaginary).into()),
        _ => None,
    }
}

pub fn ranked_of(bx: &Builder, expr: &Expr) -> Option<Ranked> {
    match &expr.kind {
        ExprKind::Variable(id) => with_binding(bx, *id, |binding| match binding {
            Binding::Ranked(ranked) => Some(ranked.clone()),
            _ => None,
        }),
        ExprKind::View(base) => ranked_of(bx, base),
        _ => None,
    }
}

/// Whether [`entity_of`] would give a holder.
pub fn is_holder(bx: &Builder, expr: &Expr) -> bool {
    match expr.kind {
        ExprKind::Variable(id) => with_binding(bx, id, |it| matches!(it, Binding::Entity(Entity::Holder(_)))),
        _ => walk::indirection_of(bx.program, expr) != Indirection::None,
    }
}

/// The holder of a pointer, an allocatable or NULL(), without checking that it is present.
pub fn holder_of(cx: &Context, expr: &Expr) -> Option<Holder> {
    if walk::is_null(expr) {
        let rank = if expr.rank == ASSUMED_RANK { 0 } else { expr.rank.into() };
        let holder = new_holder(cx, expr.ty, rank, true, "null()");
        clear_holder(cx, &holder);
        return Some(holder);
    }
    if let Some(ranked) = ranked_of(cx, expr) {
        return Some(ranked.holder).filter(|_| ranked.indirection != Indirection::None);
    }
    if images::needs_fetching(cx, expr) {
        return is_holder(cx, expr).then(|| images::fetched_holder(cx, expr));
    }
    match is_holder(cx, expr).then(|| entity_of(cx, expr))? {
        Entity::Holder(holder) => Some(holder),
        Entity::Data(_) => None,
    }
}

/// The holder of an object that the checker knows to be a pointer or allocatable.
pub fn present_holder(cx: &Context, expr: &Expr) -> Holder {
    let holder = holder_of(cx, expr).unwrap_or_else(|| {
        cx.unsupported("this use of an object that is neither a pointer nor allocatable");
        new_holder(cx, expr.ty, 0, true, "")
    });
    checked_present(cx, holder)
}

fn checked_present(bx: &Builder, holder: Holder) -> Holder {
    if holder.optional {
        bx.check(Check::Pointers, Test::nonzero(holder.addr.base), absent(&holder.name));
    }
    Holder { optional: false, ..holder }
}

/// What an expression names, with no check on its last part.
pub(super) fn entity_of(cx: &Context, expr: &Expr) -> Entity {
    let entity = own_entity(cx, expr);
    match cx.remote_for(expr) {
        Some(remote) => remote.part(cx, expr, entity),
        None => entity,
    }
}

/// The same, as if no image selector followed it.
pub fn own_entity(cx: &Context, expr: &Expr) -> Entity {
    if let Some(cells) = registers_of(cx, expr) {
        return Entity::Data(spill(cx, expr.ty, &cells));
    }
    Entity::Data(match &expr.kind {
        ExprKind::Variable(id) => match binding_of(cx, *id) {
            Binding::Entity(entity) => return entity,
            Binding::Ranked(ranked) => contents(cx, &ranked.holder),
            Binding::Registers(cells) => spill(cx, expr.ty, &cells),
        },
        ExprKind::Component(base, index) => {
            let outer = whole(cx, base);
            let name = if is_holder(cx, expr) { name_of(cx.program, expr) } else { String::new() };
            match component_of(cx, &outer, *index, &name) {
                Entity::Data(part) if outer.rank() > 0 => part.with_dims(outer.dims, false).rebased(),
                entity => return entity,
            }
        }
        ExprKind::Index(base, subscripts) => subscripted(cx, base, subscripts, None),
        ExprKind::Substring(base, first, last) => substring_of(cx, base, first.as_deref(), last.as_deref()),
        ExprKind::ComplexPart(base, imaginary) => {
            let number = whole(cx, base);
            let offset = if *imaginary { size_of(cx, expr.ty, &Tag::None) } else { ZERO };
            let part = Place { ty: expr.ty, ..number.at(cx.step(number.addr, offset, ONE)) };
            part.with_dims(number.dims, false).rebased()
        }
        ExprKind::View(base) => view_of(cx, base, expr.ty),
        ExprKind::Call(call) if is_holder(cx, expr) => match call::perform(cx, call) {
            Outcome::Holder(holder) => return Entity::Holder(holder),
            outcome => call::place_of_outcome(cx, outcome, expr.ty),
        },
        _ => scalar::evaluated(cx, expr),
    })
}

/// The whole of an expression in memory, even inside the loop of an array expression.
pub fn whole(cx: &Context, expr: &Expr) -> Place {
    if !is_designator(cx, expr) {
        return scalar::evaluated(cx, expr);
    }
    if images::needs_fetching(cx, expr) {
        return images::fetch(cx, expr);
    }
    check_not_stray(cx, expr);
    match entity_of(cx, expr) {
        Entity::Holder(holder) => checked_contents(cx, &checked_present(cx, holder)),
        Entity::Data(place) => {
            if place.nullable {
                cx.check(Check::Pointers, place.presence(), absent(&name_of(cx.program, expr)));
            }
            if let ExprKind::Variable(id) = expr.kind {
                checks::check_selector_lives(cx, &cx.program[id], &place);
            }
            Place { nullable: false, ..place }
        }
    }
}

/// The same, but an object that is absent, unallocated or disassociated gives a null address.
pub fn whole_or_null(cx: &Context, expr: &Expr) -> Place {
    match &expr.kind {
        _ if walk::is_null(expr) => contents(cx, &present_holder(cx, expr)),
        _ if images::needs_fetching(cx, expr) => images::fetch_or_null(cx, expr),
        ExprKind::View(base) if may_be_null(cx, base) => checked_view(cx, &whole_or_null(cx, base), expr.ty),
        _ if !is_designator(cx, expr) => scalar::evaluated(cx, expr),
        _ => match entity_of(cx, expr) {
            Entity::Holder(holder) => contents(cx, &holder),
            Entity::Data(place) => place,
        },
    }
}

pub fn may_be_null(bx: &Builder, expr: &Expr) -> bool {
    walk::is_null(expr) || is_holder(bx, expr) || matches!(expr.kind, ExprKind::Variable(id) if bx.program[id].optional)
}

fn view_of(cx: &Context, base: &Expr, ty: Type) -> Place {
    let place = match cx.bound_item(base) {
        Some(Item::Place(element)) => element,
        _ => whole(cx, base),
    };
    checked_view(cx, &place, ty)
}

fn checked_view(bx: &Builder, place: &Place, ty: Type) -> Place {
    if !bx.plan.is_within(place.ty, ty) {
        let fits = bx.extends(header_of(bx, place.ty, &place.tag), bx.family(ty));
        let text = "the dynamic type of the object is not `{name}` or an extension of it";
        bx.require(bx.either(place.presence().negated(), fits), Message::new(text, &bx.plan.type_name(ty)), 0);
    }
    viewed_as(bx, place, ty)
}

fn absent(name: &str) -> Message<'_> {
    Message::new("optional argument `{name}` is absent", name)
}
