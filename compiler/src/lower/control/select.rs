//! SELECT TYPE and SELECT RANK.

use fvm_vm::bytecode::{self as bc, Instr, SiteKind, layout};

use super::statement::{lower_statements, selected_place};
use crate::checks::Check;
use crate::lower::builder::{Builder, Mark, ONE, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Binding, Dim, Entity, Holder, Place, Ranked, Tag, UNBOUNDED, bounds_of};
use crate::typed::{Arm, Expr, Indirection, RankGuard, SelectType, TypeGuard, walk};

/// Lowers each block at its mark; all of them continue after the last.
pub(super) fn lower_blocks<T>(bx: &Builder, blocks: impl IntoIterator<Item = (Mark, T)>, mut lower: impl FnMut(T)) {
    let end = bx.mark();
    for (number, (mark, block)) in blocks.into_iter().enumerate() {
        if number > 0 {
            bx.jump(end);
        }
        bx.place_mark(mark);
        bx.isolated(|| lower(block));
    }
    bx.place_mark(end);
}

/// A selector that is not there has its declared type, as in gfortran.
fn possibly_missing(cx: &Context, selector: &Expr) -> Place {
    let holder = data::present_holder(cx, selector);
    let mut object = data::contents(cx, &holder);
    cx.check(Check::Pointers, object.presence(), holder.no_data());
    object = Place { tag: Tag::Header(data::dynamic_header(cx, &object)), nullable: false, ..object };
    object.for_each_value(&mut |value| *value = cx.snapshot(*value));
    object
}

pub(super) fn select_type(cx: &Context, select: &SelectType) {
    let ranked = data::ranked_of(cx, &select.selector);
    let object = match &ranked {
        Some(ranked) => data::contents(cx, &ranked.holder),
        None if !cx.enforces(Check::Pointers) && data::is_holder(cx, &select.selector) => {
            possibly_missing(cx, &select.selector)
        }
        None => selected_place(cx, &select.selector),
    };
    let type_of = |arm: &Arm<TypeGuard>| cx.program[arm.variable].declaration.spec.ty;
    let guard = |arm: &Arm<TypeGuard>| match arm.guard {
        TypeGuard::Default => None,
        guard => Some(bc::TypeGuard { ty: cx.type_id(type_of(arm)), exact: matches!(guard, TypeGuard::TypeIs) }),
    };
    let guards: Vec<_> = select.arms.iter().filter_map(guard).collect();
    let marks: Vec<Mark> = (0..=guards.len()).map(|_| cx.mark()).collect();
    let site = cx.site(SiteKind::SelectType { guards }, &walk::name_of(cx.program, &select.selector));
    let tag = cx.reg(data::header_of(cx, object.ty, &object.tag));
    cx.push(Instr::SelectType { tag, site, table: cx.jump_table(marks.iter().copied()) });
    lower_blocks(cx, marks.into_iter().zip(select.arms.iter().map(Some).chain([None])), |arm| {
        let Some(arm) = arm else { return };
        let binding = match &ranked {
            Some(ranked) => {
                let lengths = data::lengths_of(cx, type_of(arm), &object.tag).into_iter().map(Some).collect();
                Binding::Ranked(Ranked {
                    holder: Holder { ty: type_of(arm), lengths, ..ranked.holder.clone() },
                    ..ranked.clone()
                })
            }
            None => {
                let mut view = data::viewed_as(cx, &object, type_of(arm));
                if matches!(arm.guard, TypeGuard::TypeIs) && object.contiguous {
                    view = view.with_dims(data::dense_dims(cx, data::element_bytes(cx, &view), bounds_of(&view)), true);
                }
                Binding::data(view)
            }
        };
        cx.bind(arm.variable, binding);
        data::record(cx, arm.variable);
        lower_statements(cx, &arm.body);
    });
}

pub(super) fn select_rank(cx: &Context, selector: &Expr, arms: &[Arm<RankGuard>]) {
    let Some(ranked) = data::ranked_of(cx, selector) else { return cx.unsupported("this selector of SELECT RANK") };
    let last_extent = || data::ranked_word(cx, &ranked, cx.sub(ranked.rank, ONE), layout::extent(0));
    let assumed_size = Test::lt(cx.value_if(Test::lt(ZERO, ranked.rank), ZERO, last_extent), ZERO);
    let rank_of = |arm: &Arm<RankGuard>| usize::from(cx.program[arm.variable].declaration.shape.rank());
    let marks: Vec<Mark> = (0..=arms.len()).map(|_| cx.mark()).collect();
    for (arm, &mark) in arms.iter().zip(&marks) {
        match arm.guard {
            RankGuard::Rank => {
                cx.jump_if(cx.both(Test::eq(ranked.rank, Val::Int(rank_of(arm) as i64)), assumed_size.negated()), mark);
            }
            RankGuard::AssumedSize => cx.jump_if(assumed_size, mark),
            RankGuard::Default => {}
        }
    }
    cx.jump(marks[arms.iter().position(|arm| matches!(arm.guard, RankGuard::Default)).unwrap_or(arms.len())]);
    lower_blocks(cx, marks.into_iter().zip(arms.iter().map(Some).chain([None])), |arm| {
        let Some(arm) = arm else { return };
        let binding = match arm.guard {
            RankGuard::Default => Binding::Ranked(ranked.clone()),
            RankGuard::AssumedSize => {
                let first = data::contents(cx, &ranked.holder);
                Binding::data(first.with_dims(vec![Dim::new(ONE, UNBOUNDED, data::element_bytes(cx, &first))], true))
            }
            RankGuard::Rank => {
                let holder = Holder { rank: rank_of(arm), ..ranked.holder.clone() };
                match ranked.indirection {
                    Indirection::None => Binding::data(
                        Place { nullable: false, descriptor: None, ..data::contents(cx, &holder) }.rebased(),
                    ),
                    _ => Binding::Entity(Entity::Holder(holder)),
                }
            }
        };
        cx.bind(arm.variable, binding);
        data::record(cx, arm.variable);
        lower_statements(cx, &arm.body);
    });
}
