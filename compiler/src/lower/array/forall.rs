//! FORALL and DO CONCURRENT.
//!
//! A FORALL assignment runs in place if no iteration can see another's stores. Otherwise its values are computed in a
//! first pass, or, when even the targets may depend on what is stored, its stores go to a journal.

use fvm_vm::bytecode::AliasClass;

use super::journal::{entry_size, journaled};
use super::masked::{FLAG, Mask, mask_key, masked_statement, split_mask};
use super::overlap::may_read;
use super::scalarizer::loop_over;
use crate::lower::builder::{Addr, Builder, Cleanup, ONE, Val, ZERO, in_registers};
use crate::lower::context::Context;
use crate::lower::control::{self, LoopControl};
use crate::lower::data::{self, Binding, Buffer, Origin, Place, Tag};
use crate::lower::object::{self, Ending};
use crate::lower::{call, scalar};
use crate::typed::{Argument, Concurrent, Expr, ExprKind, Stmt, StmtKind, Subscript, Type, VarId, walk};

/// Runs its argument once for each active combination of index values.
type Iterations<'a> = &'a dyn Fn(&dyn Fn());

/// What an assignment stores to and what it reads; in a WHERE, those of all its assignments.
fn accesses<'e>(statement: &'e Stmt, targets: &mut Vec<&'e Expr>, reads: &mut Vec<&'e Expr>) {
    match &statement.kind {
        StmtKind::Assign { target, value, .. } | StmtKind::PointerAssign { pointer: target, target: value, .. } => {
            targets.push(target);
            reads.push(value);
        }
        StmtKind::DefinedAssign(call) => {
            let mut sides = call.args.iter().filter_map(|arg| match arg {
                Argument::Value(value) => Some(value),
                _ => call.object.as_ref(),
            });
            targets.extend(sides.next());
            reads.extend(sides);
        }
        StmtKind::Where(arms) => {
            for (mask, body) in arms {
                reads.extend(mask);
                body.iter().for_each(|statement| accesses(statement, targets, reads));
            }
        }
        _ => {}
    }
}

/// Adds the targets of a body's assignments. `None` if the order of its iterations could show: in output, or in the
/// rounding of a sum.
fn targets_of<'e>(body: &'e [Stmt], targets: &mut Vec<&'e Expr>) -> Option<()> {
    body.iter().try_for_each(|statement| match &statement.kind {
        StmtKind::Assign { target, value, .. } => {
            let is_whole = walk::selectors(target).is_empty();
            targets.push(target);
            (!is_whole || !walk::contains(value, |part| walk::same(part, target))).then_some(())
        }
        StmtKind::If(arms, otherwise) => {
            arms.iter().map(|arm| &arm.1).chain([otherwise]).try_for_each(|block| targets_of(block, targets))
        }
        StmtKind::Block(_, block) | StmtKind::Associate(_, block) | StmtKind::Do(_, block) => {
            targets_of(block, targets)
        }
        StmtKind::Label(_) | StmtKind::GoTo(_) => Some(()),
        _ => None,
    })
}

/// The indices from the fastest to the slowest: as they subscript the arrays that are assigned to, or else as written.
fn memory_order(header: &Concurrent) -> Vec<usize> {
    let (mut order, mut targets) = (Vec::from_iter(0..header.ranges.len()), Vec::new());
    if order.len() < 2 || targets_of(&header.body, &mut targets).is_none() {
        return order;
    }
    let position = |index: VarId, target: &Expr| {
        let uses = |subscript: &Subscript| matches!(subscript, Subscript::At(at) if walk::contains(at, |part| matches!(part.kind, ExprKind::Variable(id) if id == index)));
        std::iter::successors(Some(target), |&part| walk::base_of(part))
            .flat_map(|part| match &part.kind {
                ExprKind::Index(_, subscripts) => &subscripts[..],
                _ => &[],
            })
            .position(uses)
    };
    let positions =
        |target: &&Expr| header.ranges.iter().map(|range| position(range.variable, target)).collect::<Option<Vec<_>>>();
    if let Some(positions) = targets.iter().find_map(positions) {
        order.sort_by_key(|&at| positions[at]);
    }
    order
}

pub fn do_concurrent(cx: &Context, header: &Concurrent) {
    let controls = loop_controls(cx, header);
    iterate(cx, header, &controls, header.mask.as_ref(), &|| control::lower_statements(cx, &header.body));
}

fn loop_controls(cx: &Context, header: &Concurrent) -> Vec<LoopControl> {
    header.ranges.iter().map(|range| control::loop_control(cx, range)).collect()
}

fn iterate(cx: &Context, header: &Concurrent, controls: &[LoopControl], mask: Option<&Expr>, body: &dyn Fn()) {
    let loops: Vec<_> =
        memory_order(header).into_iter().map(|at| (header.ranges[at].variable, &controls[at])).collect();
    nested_loops(cx, &loops, &|| {
        let skip = cx.mark();
        mask.into_iter().for_each(|mask| scalar::branch(cx, mask, false, skip));
        cx.isolated(body);
        cx.place_mark(skip);
    });
}

fn nested_loops(bx: &Builder, loops: &[(VarId, &LoopControl)], body: &dyn Fn()) {
    let Some((&(variable, control), inner)) = loops.split_last() else { return body() };
    control::implied_loop(bx, variable, control, || nested_loops(bx, inner, body));
}

pub fn forall(cx: &Context, header: &Concurrent) {
    let has_inner = header.body.iter().any(|statement| matches!(statement.kind, StmtKind::Forall(_)));
    let has_passes = !matches!(header.body[..], [Stmt { kind: StmtKind::Assign { .. }, .. }]);
    if has_inner || (header.mask.is_some() && has_passes) {
        return recorded_forall(cx, header, &[], &|body| body());
    }
    let controls = loop_controls(cx, header);
    for statement in &header.body {
        let mask = header.mask.as_ref();
        let iterations = |body: &dyn Fn()| iterate(cx, header, &controls, mask, body);
        match &statement.kind {
            StmtKind::Assign { target, value, .. } if reads_only_in_value(cx, target, value, mask) => {
                cx.locate(statement.span);
                cx.isolated(|| assign_in_two_passes(cx, target, value, &controls, &iterations));
            }
            _ => forall_statement(cx, statement, mask, &iterations),
        }
    }
}

/// Whether an assignment of numbers may read what it stores, but not to decide where it stores.
fn reads_only_in_value(bx: &Builder, target: &Expr, value: &Expr, mask: Option<&Expr>) -> bool {
    let decides = walk::selectors(target).into_iter().chain(mask).any(|read| may_read(bx, read, target));
    target.rank == 0 && in_registers(target.ty) && !decides && may_read(bx, value, target)
}

fn assign_in_two_passes(cx: &Context, target: &Expr, value: &Expr, controls: &[LoopControl], iterations: Iterations) {
    let counts: Vec<Val> = controls.iter().map(|control| control.count).collect();
    let values =
        data::temporary_for(cx, "the right side of FORALL, which may overlap the left", target.ty, Tag::None, &counts);
    let pass = |step: &dyn Fn(&Place)| {
        let next = cx.cell(ZERO);
        iterations(&|| {
            step(&values.at(cx.step(values.addr, next, data::element_bytes(cx, &values))));
            cx.increment(next, ONE);
        });
    };
    pass(&|slot| object::put(cx, slot, value));
    pass(&|slot| data::write(cx, &crate::lower::images::definable(cx, target), &data::read(cx, slot)));
}

/// Lists the active index values first, since the statements may change what the mask and inner bounds read.
fn recorded_forall(cx: &Context, header: &Concurrent, outer: &[VarId], outer_iterations: Iterations) {
    let indices: Vec<VarId> = outer.iter().copied().chain(header.ranges.iter().map(|range| range.variable)).collect();
    let variable = |id: VarId| {
        let ty = cx.program[id].declaration.spec.ty;
        Expr::new(ExprKind::Variable(id), ty, 0, cx.span())
    };
    let (list, width) = (data::new_buffer(cx), Val::Int(8 * indices.len() as i64));
    outer_iterations(&|| {
        iterate(cx, header, &loop_controls(cx, header), header.mask.as_ref(), &|| {
            let entry = data::extend_buffer(cx, &list, width);
            indices
                .iter()
                .zip(0..)
                .for_each(|(&id, at)| data::set_scratch_word(cx, entry, 8 * at, scalar::int(cx, &variable(id))));
        });
    });
    let iterations = |body: &dyn Fn()| {
        let entry = cx.cell(list.address);
        cx.counted_loop(entry, width, cx.div(list.used, width), || {
            for (&id, at) in indices.iter().zip(0..) {
                object::define_integer(cx, &variable(id), data::scratch_word(cx, entry, 8 * at));
            }
            cx.isolated(body);
        });
    };
    for statement in &header.body {
        cx.isolated(|| match &statement.kind {
            StmtKind::Forall(inner) => recorded_forall(cx, inner, &indices, &iterations),
            _ => forall_statement(cx, statement, None, &iterations),
        });
    }
}

fn forall_statement(cx: &Context, statement: &Stmt, mask: Option<&Expr>, iterations: Iterations) {
    let (mut targets, mut reads) = (Vec::new(), Vec::from_iter(mask));
    accesses(statement, &mut targets, &mut reads);
    reads.extend(targets.iter().flat_map(|target| walk::selectors(target)));
    cx.locate(statement.span);
    if !targets.iter().any(|target| reads.iter().any(|read| may_read(cx, read, target))) {
        return iterations(&|| control::lower_statement(cx, statement));
    }
    let defined = matches!(statement.kind, StmtKind::DefinedAssign(_));
    if let StmtKind::Where(arms) = &statement.kind {
        return cx.isolated(|| forall_where(cx, arms, None, iterations));
    }
    cx.isolated(|| {
        if defined {
            return snapshot_and_assign(cx, statement, targets[0], &reads, iterations);
        }
        let ty = if let StmtKind::PointerAssign { .. } = statement.kind { Type::Character(1) } else { targets[0].ty };
        journaled(cx, ty, |cx| iterations(&|| control::lower_statement(cx, statement)));
    });
}

/// Each mask is evaluated for all index values, and kept, before the assignments that it controls.
fn forall_where(cx: &Context, arms: &[(Option<Expr>, Vec<Stmt>)], mut pending: Option<Buffer>, iterations: Iterations) {
    let Some(rank) = arms.first().and_then(|arm| arm.0.as_ref()).map(|mask| usize::from(mask.rank)) else { return };
    let key = mask_key(cx);
    let with_masks = |masks: Option<Buffer>, body: &dyn Fn(Option<Mask>)| {
        let next = masks.map(|masks| cx.cell(masks.address));
        iterations(&|| {
            body(next.map(|next| kept_mask(cx, next, rank)).as_ref().map(|flags| Mask::Stored(&key, flags)))
        });
    };
    for (mask, body) in arms {
        let mut selected = pending;
        if let Some(mask) = mask {
            let kept = [data::new_buffer(cx), data::new_buffer(cx)];
            with_masks(pending, &|pending| {
                let (selected, rest) = split_mask(cx, mask, pending, true);
                kept.iter()
                    .zip([Some(selected), rest].iter().flatten())
                    .for_each(|(masks, flags)| keep_mask(cx, masks, flags));
            });
            (selected, pending) = (Some(kept[0]), Some(kept[1]));
        }
        for statement in body {
            cx.locate(statement.span);
            let assign = |cx: &Context| {
                with_masks(selected, &|mask| mask.into_iter().for_each(|mask| masked_statement(cx, statement, mask)))
            };
            cx.isolated(|| match &statement.kind {
                StmtKind::Where(arms) => forall_where(cx, arms, selected, iterations),
                StmtKind::Assign { target, .. } => journaled(cx, target.ty, assign),
                _ => cx.unsupported(
                    "in a FORALL, a masked defined assignment that reads other elements of what it assigns",
                ),
            });
        }
    }
}

/// Appends the extents of a mask, and then its flags.
fn keep_mask(bx: &Builder, masks: &Buffer, flags: &Place) {
    let (start, count) = (8 * flags.rank() as i64, data::element_count(bx, flags));
    let entry = data::extend_buffer(bx, masks, bx.add(entry_size(bx, count), Val::Int(start)));
    flags.dims.iter().zip(0..).for_each(|(dim, at)| data::set_scratch_word(bx, entry, 8 * at, dim.extent));
    bx.copy_bytes((Addr { base: entry, offset: start }, AliasClass::ANY), flags.bytes(), count);
}

/// The mask that the register `next` points to, which moves on to the following one.
fn kept_mask(bx: &Builder, next: Val, rank: usize) -> Place {
    let (entry, start) = (bx.cell(next), 8 * rank as i64);
    let extents: Vec<Val> = (0..rank as i64).map(|at| data::scratch_word(bx, entry, 8 * at)).collect();
    bx.increment(next, bx.add(entry_size(bx, bx.product(&extents)), Val::Int(start)));
    data::dense_array(
        bx,
        &Place::scalar(FLAG, Addr { base: entry, offset: start }, Tag::None, Origin::UNKNOWN),
        &extents,
    )
}

/// A defined assignment cannot be journaled, so its right side reads a copy of the variable that it assigns.
fn snapshot_and_assign(cx: &Context, statement: &Stmt, target: &Expr, reads: &[&Expr], iterations: Iterations) {
    let root = walk::root_of(target);
    let StmtKind::DefinedAssign(call) = &statement.kind else { return };
    let (ExprKind::Variable(id), false) = (&root.kind, data::registers_of(cx, root).is_some()) else {
        return cx.unsupported("in a FORALL, this defined assignment");
    };
    let original = data::whole(cx, root);
    let mut copy = object::deep_copy(cx, &original);
    copy.dims.iter_mut().zip(&original.dims).for_each(|(dim, original)| dim.lower = original.lower);
    cx.defer(Cleanup::End(copy.clone(), Ending::Release));
    let value = reads.iter().find(|read| std::ptr::eq(**read, call::assignment_sides(call).1));
    iterations(&|| {
        let binding = data::binding_of(cx, *id);
        cx.bind(*id, Binding::data(copy.clone()));
        let array_loop = loop_over(cx, value.copied());
        cx.bind(*id, binding);
        call::finish_defined_assignment(cx, call, array_loop, None);
    });
}
