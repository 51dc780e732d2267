//! SELECT CASE, SELECT TYPE and SELECT RANK.

use fvm_vm::bytecode::layout::{self, MAX_RANK};
use fvm_vm::bytecode::{self as bc, CompareOp, Instr, SiteKind, Width};

use super::build::Test;
use super::designator::UNBOUNDED;
use super::emit::{Mark, ONE, Val, ZERO};
use super::place::{Dim, Holder, Item, Place, Tag};
use super::types::Entity;
use super::variable::{Binding, Ranked};
use super::{Lower, walk};
use crate::typed::{
    Arm, Case, Expr, ExprKind, Indirection, Operator, RankGuard, SelectType, Stmt, Type, TypeGuard, Value,
};

/// The selector's values that lead to a block, both ends included.
type Span = (i64, i64, Mark);

/// A jump table may have this many entries for each case that it decides.
const TABLE_ENTRIES_PER_CASE: i64 = 16;

/// A case value that a 64-bit selector can be compared with.
fn ordinal(value: &Expr) -> Option<i64> {
    match &value.kind {
        ExprKind::Constant(Value::Logical(value)) => Some((*value).into()),
        ExprKind::Constant(Value::Character(text)) if value.ty == Type::Character(1) && text.len() == 1 => {
            Some(text[0].into())
        }
        _ => value.as_integer(),
    }
}

impl Lower<'_> {
    /// Lowers each block at its mark; all of them continue after the last.
    fn blocks<T>(&self, blocks: impl IntoIterator<Item = (Mark, T)>, mut lower: impl FnMut(T)) {
        let end = self.mark();
        for (number, (mark, block)) in blocks.into_iter().enumerate() {
            if number > 0 {
                self.jump(end);
            }
            self.place_mark(mark);
            self.isolated(|| lower(block));
        }
        self.place_mark(end);
    }

    pub fn select_case(&self, selector: &Expr, cases: &[Case], default: &[Stmt]) {
        let marks: Vec<Mark> = cases.iter().map(|_| self.mark()).collect();
        let otherwise = self.mark();
        let ranges =
            || cases.iter().zip(&marks).flat_map(|(case, &mark)| case.ranges.iter().map(move |range| (range, mark)));
        let item = match selector.ty {
            Type::Character(_) => Item::Place(self.padded_operand(selector)),
            _ => Item::Value(self.scoped(|| self.value(selector))),
        };
        let number = match &item {
            Item::Place(string) if string.length() == ONE => Some(self.first_character(string)),
            Item::Value(parts) if selector.ty != Type::Integer(16) => Some(parts[0]),
            _ => None,
        };
        let span = |((low, high), mark): (&(Option<Expr>, Option<Expr>), Mark)| {
            Some((low.as_ref().map_or(Some(i64::MIN), ordinal)?, high.as_ref().map_or(Some(i64::MAX), ordinal)?, mark))
        };
        if let Some((number, mut spans)) = number.zip(ranges().map(span).collect::<Option<Vec<Span>>>()) {
            spans.retain(|span| span.0 <= span.1);
            spans.sort_by_key(|span| span.0);
            self.search(number, &spans, otherwise);
        } else {
            for ((low, high), mark) in ranges() {
                let holds = |op, end: &Option<Expr>| match (&item, end) {
                    (_, None) => Test::ALWAYS,
                    (Item::Place(string), Some(end)) => self.compare_strings(op, string, &self.scalar_place(end)),
                    (Item::Value(parts), Some(end)) => {
                        self.compare(op, selector.ty, parts, &self.convert(&self.value(end), end.ty, selector.ty))
                    }
                };
                let text = |end: &Option<Expr>| match end {
                    Some(Expr { kind: ExprKind::Constant(Value::Character(text)), .. }) => Some(text.clone()),
                    _ => None,
                };
                self.isolated(|| match text(low).is_some() && text(low) == text(high) {
                    true => self.jump_if(holds(Operator::Equal, low), mark),
                    false => self
                        .jump_if(self.both(holds(Operator::GreaterEqual, low), holds(Operator::LessEqual, high)), mark),
                });
            }
            self.jump(otherwise);
        }
        let bodies = cases.iter().map(|case| &case.body[..]).chain([default]);
        self.blocks(marks.iter().copied().chain([otherwise]).zip(bodies), |body| self.statements(body));
    }

    /// A jump table where the sorted spans are dense, and a binary search down to where they are.
    fn search(&self, value: Val, spans: &[Span], otherwise: Mark) {
        let (Some(first), Some(last)) = (spans.first(), spans.last()) else { return self.jump(otherwise) };
        let dense =
            last.1.checked_sub(first.0).is_some_and(|width| width < TABLE_ENTRIES_PER_CASE * spans.len() as i64);
        if spans.len() <= 3 {
            for &(low, high, mark) in spans {
                let test = match (low, high) {
                    _ if low == high => Test::eq(value, Val::Int(low)),
                    (i64::MIN, _) => Test::le(value, Val::Int(high)),
                    (_, i64::MAX) => Test::le(Val::Int(low), value),
                    _ => Test(CompareOp::LeUnsigned, self.sub(value, Val::Int(low)), Val::Int(high.wrapping_sub(low))),
                };
                self.jump_if(test, mark);
            }
            self.jump(otherwise);
        } else if dense {
            let start = if (0..TABLE_ENTRIES_PER_CASE).contains(&first.0) { 0 } else { first.0 };
            let mut table = vec![otherwise; (last.1 - start) as usize + 2];
            spans
                .iter()
                .for_each(|&(low, high, mark)| table[(low - start) as usize..=(high - start) as usize].fill(mark));
            self.push(Instr::Switch {
                value: self.reg(self.sub(value, Val::Int(start))),
                table: self.jump_table(table),
            });
        } else {
            let ((below, above), upper) = (spans.split_at(spans.len() / 2), self.mark());
            self.jump_if(Test::le(Val::Int(above[0].0), value), upper);
            self.search(value, below, otherwise);
            self.place_mark(upper);
            self.search(value, above, otherwise);
        }
    }

    pub fn select_type(&self, select: &SelectType) {
        let ranked = self.ranked(&select.selector);
        let object = match &ranked {
            Some(ranked) => self.contents(&ranked.holder),
            None => self.selected_place(&select.selector),
        };
        let type_of = |arm: &Arm<TypeGuard>| self.program[arm.variable].declaration.spec.ty;
        let guard = |arm: &Arm<TypeGuard>| match arm.guard {
            TypeGuard::Default => None,
            guard => {
                Some(bc::TypeGuard { ty: self.unit.header(type_of(arm)), exact: matches!(guard, TypeGuard::TypeIs) })
            }
        };
        let guards: Vec<_> = select.arms.iter().filter_map(guard).collect();
        let marks: Vec<Mark> = (0..=guards.len()).map(|_| self.mark()).collect();
        let site = self.site(SiteKind::SelectType { guards }, &walk::name_of(self.program, &select.selector));
        let tag = self.reg(self.header(object.ty, &object.tag));
        self.push(Instr::SelectType { tag, site, table: self.jump_table(marks.iter().copied()) });
        self.blocks(marks.into_iter().zip(select.arms.iter().map(Some).chain([None])), |arm| {
            let Some(arm) = arm else { return };
            let binding = match &ranked {
                Some(ranked) => {
                    let lengths = self.lengths_of(type_of(arm), &object.tag).into_iter().map(Some).collect();
                    Binding::Ranked(Ranked {
                        holder: Holder { ty: type_of(arm), lengths, ..ranked.holder.clone() },
                        ..ranked.clone()
                    })
                }
                None => {
                    let mut view = self.viewed_as(&object, type_of(arm));
                    if matches!(arm.guard, TypeGuard::TypeIs) && object.contiguous {
                        view = view.with_dims(
                            self.dense_dims(self.element_bytes(&view), super::assign::bounds_of(&view)),
                            true,
                        );
                    }
                    Binding::data(view)
                }
            };
            self.bind(arm.variable, binding);
            self.statements(&arm.body);
        });
    }

    /// A word of the dimension, counted from 0, of an assumed-rank object. `field` is where it is in the first.
    pub fn ranked_word(&self, ranked: &Ranked, dimension: Val, field: u32) -> Val {
        let holder = self.holder_or_null(&ranked.holder);
        let size = Val::Int((layout::lower(1) - layout::lower(0)).into());
        self.load(Width::I64, self.step(holder.addr.plus(field), dimension, size), holder.origin.reference())
    }

    /// Runs `body` with the holder as it is for whichever rank it has.
    pub fn for_each_rank(&self, ranked: &Ranked, body: impl Fn(&Holder)) {
        for rank in 0..=MAX_RANK {
            let holder = Holder { rank, optional: false, ..ranked.holder.clone() };
            self.when(Test::eq(ranked.rank, Val::Int(rank as i64)), || self.isolated(|| body(&holder)));
        }
    }

    pub fn select_rank(&self, selector: &Expr, arms: &[Arm<RankGuard>]) {
        let Some(ranked) = self.ranked(selector) else { return self.unsupported("this selector of SELECT RANK") };
        let last_extent = || self.ranked_word(&ranked, self.sub(ranked.rank, ONE), layout::extent(0));
        let assumed_size = Test::lt(self.value_if(Test::lt(ZERO, ranked.rank), ZERO, last_extent), ZERO);
        let rank_of = |arm: &Arm<RankGuard>| usize::from(self.program[arm.variable].declaration.shape.rank());
        let marks: Vec<Mark> = (0..=arms.len()).map(|_| self.mark()).collect();
        for (arm, &mark) in arms.iter().zip(&marks) {
            match arm.guard {
                RankGuard::Rank => {
                    self.jump_if(
                        self.both(Test::eq(ranked.rank, Val::Int(rank_of(arm) as i64)), assumed_size.negated()),
                        mark,
                    );
                }
                RankGuard::AssumedSize => self.jump_if(assumed_size, mark),
                RankGuard::Default => {}
            }
        }
        self.jump(marks[arms.iter().position(|arm| matches!(arm.guard, RankGuard::Default)).unwrap_or(arms.len())]);
        self.blocks(marks.into_iter().zip(arms.iter().map(Some).chain([None])), |arm| {
            let Some(arm) = arm else { return };
            let binding = match arm.guard {
                RankGuard::Default => Binding::Ranked(ranked.clone()),
                RankGuard::AssumedSize => {
                    let first = self.contents(&ranked.holder);
                    Binding::data(first.with_dims(vec![Dim::new(ONE, UNBOUNDED, self.element_bytes(&first))], true))
                }
                RankGuard::Rank => {
                    let holder = Holder { rank: rank_of(arm), ..ranked.holder.clone() };
                    match ranked.indirection {
                        Indirection::None => Binding::data(
                            Place { nullable: false, descriptor: None, ..self.contents(&holder) }.rebased(),
                        ),
                        _ => Binding::Entity(Entity::Holder(holder)),
                    }
                }
            };
            self.bind(arm.variable, binding);
            self.statements(&arm.body);
        });
    }

    /// The header of an object's dynamic type, which is its declared type when it is not there.
    pub fn dynamic_header(&self, object: &Place) -> Val {
        match object.tag {
            Tag::Header(header) if object.nullable => {
                self.unit.mark_instantiated(object.ty);
                self.select(object.presence(), header, self.family(object.ty))
            }
            _ => self.header(object.ty, &object.tag),
        }
    }
}
