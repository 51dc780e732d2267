//! FORALL and DO CONCURRENT.
//!
//! A FORALL assignment that may read what it stores puts its stores in a journal, which is replayed afterwards.

use fvm_vm::bytecode::AliasClass;

use super::allocate::Buffer;
use super::build::{Addr, Test};
use super::emit::ONE;
use super::emit::{Val, ZERO};
use super::lifecycle::Ending;
use super::masked::{FLAG, Mask};
use super::place::{Origin, Place, Tag, in_registers};
use super::statement::Control;
use super::{Lower, walk};
use crate::typed::{Argument, Concurrent, Expr, ExprKind, Stmt, StmtKind, Storage, Subscript, Type, VarId};

/// Each entry is the target's address, the number of bytes, its tag, and then the bytes, padded to a word.
#[derive(Clone, Copy)]
pub struct Journal(Buffer);

const ENTRY_HEADER: i64 = 24;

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

/// The components that a designator selects, from its variable outwards.
fn component_path(expr: &Expr) -> Vec<usize> {
    let parts = std::iter::successors(Some(expr), |&part| walk::base_of(part));
    let mut path: Vec<_> = parts
        .filter_map(|part| if let ExprKind::Component(_, index) = part.kind { Some(index) } else { None })
        .collect();
    path.reverse();
    path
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

impl Lower<'_> {
    pub fn do_concurrent(&self, header: &Concurrent) {
        let controls = self.controls(header);
        self.iterate(header, &controls, header.mask.as_ref(), &|| self.statements(&header.body));
    }

    fn controls(&self, header: &Concurrent) -> Vec<Control> {
        header.ranges.iter().map(|range| self.control(range)).collect()
    }

    fn iterate(&self, header: &Concurrent, controls: &[Control], mask: Option<&Expr>, body: &dyn Fn()) {
        let loops: Vec<_> =
            memory_order(header).into_iter().map(|at| (header.ranges[at].variable, &controls[at])).collect();
        self.nested_loops(&loops, &|| {
            let skip = self.mark();
            mask.into_iter().for_each(|mask| self.branch(mask, false, skip));
            self.isolated(body);
            self.place_mark(skip);
        });
    }

    fn nested_loops(&self, loops: &[(VarId, &Control)], body: &dyn Fn()) {
        let Some((&(variable, control), inner)) = loops.split_last() else { return body() };
        self.implied_loop(variable, control, || self.nested_loops(inner, body));
    }

    pub fn forall(&self, header: &Concurrent) {
        let nested = header.body.iter().any(|statement| matches!(statement.kind, StmtKind::Forall(_)));
        let has_passes = !matches!(header.body[..], [Stmt { kind: StmtKind::Assign { .. }, .. }]);
        if nested || (header.mask.is_some() && has_passes) {
            return self.recorded_forall(header, &[], &|body| body());
        }
        let controls = self.controls(header);
        for statement in &header.body {
            let mask = header.mask.as_ref();
            let iterations = |body: &dyn Fn()| self.iterate(header, &controls, mask, body);
            match &statement.kind {
                StmtKind::Assign { target, value, .. } if self.reads_only_in_value(target, value, mask) => {
                    self.locate(statement.span);
                    self.isolated(|| self.assign_in_two_passes(target, value, &controls, &iterations));
                }
                _ => self.forall_statement(statement, mask, &iterations),
            }
        }
    }

    /// Whether an assignment of numbers may read what it stores, but not to decide where it stores.
    fn reads_only_in_value(&self, target: &Expr, value: &Expr, mask: Option<&Expr>) -> bool {
        let decides = walk::selectors(target).into_iter().chain(mask).any(|read| self.may_read(read, target));
        target.rank == 0 && in_registers(target.ty) && !decides && self.may_read(value, target)
    }

    fn assign_in_two_passes(&self, target: &Expr, value: &Expr, controls: &[Control], iterations: Iterations) {
        let counts: Vec<Val> = controls.iter().map(|control| control.count).collect();
        let values = self.temporary_object(target.ty, Tag::None, &counts);
        let pass = |step: &dyn Fn(&Place)| {
            let next = self.cell(ZERO);
            iterations(&|| {
                step(&values.at(self.step(values.addr, next, self.element_bytes(&values))));
                self.increment(next, ONE);
            });
        };
        pass(&|slot| self.put(slot, value));
        pass(&|slot| self.write(&self.whole(target), &self.read(slot)));
    }

    /// Lists the active index values first, since the statements may change what the mask and inner bounds read.
    fn recorded_forall(&self, header: &Concurrent, outer: &[VarId], outer_iterations: Iterations) {
        let indices: Vec<VarId> =
            outer.iter().copied().chain(header.ranges.iter().map(|range| range.variable)).collect();
        let variable = |id: VarId| {
            let ty = self.program[id].declaration.spec.ty;
            Expr::new(ExprKind::Variable(id), ty, 0, self.span.get())
        };
        let (list, width) = (self.new_buffer(), Val::Int(8 * indices.len() as i64));
        outer_iterations(&|| {
            self.iterate(header, &self.controls(header), header.mask.as_ref(), &|| {
                let entry = self.extend_buffer(&list, width);
                indices
                    .iter()
                    .zip(0..)
                    .for_each(|(&id, at)| self.set_scratch_word(entry, 8 * at, self.int(&variable(id))));
            });
        });
        let iterations = |body: &dyn Fn()| {
            let entry = self.cell(list.address);
            self.counted_loop(entry, width, self.div(list.used, width), || {
                for (&id, at) in indices.iter().zip(0..) {
                    self.define_integer(&variable(id), self.scratch_word(entry, 8 * at));
                }
                self.isolated(body);
            });
        };
        for statement in &header.body {
            self.isolated(|| match &statement.kind {
                StmtKind::Forall(inner) => self.recorded_forall(inner, &indices, &iterations),
                _ => self.forall_statement(statement, None, &iterations),
            });
        }
    }

    fn forall_statement(&self, statement: &Stmt, mask: Option<&Expr>, iterations: Iterations) {
        let (mut targets, mut reads) = (Vec::new(), Vec::from_iter(mask));
        accesses(statement, &mut targets, &mut reads);
        reads.extend(targets.iter().flat_map(|target| walk::selectors(target)));
        self.locate(statement.span);
        if !targets.iter().any(|target| reads.iter().any(|read| self.may_read(read, target))) {
            return iterations(&|| self.statement(statement));
        }
        let defined = matches!(statement.kind, StmtKind::DefinedAssign(_));
        if let StmtKind::Where(arms) = &statement.kind {
            return self.isolated(|| self.forall_where(arms, None, iterations));
        }
        self.isolated(|| {
            if defined {
                return self.snapshot_and_assign(statement, targets[0], &reads, iterations);
            }
            let ty =
                if let StmtKind::PointerAssign { .. } = statement.kind { Type::Character(1) } else { targets[0].ty };
            self.journaled(ty, || iterations(&|| self.statement(statement)));
        });
    }

    fn journaled(&self, ty: Type, stores: impl FnOnce()) {
        let journal = Journal(self.new_buffer());
        self.journal.replace(Some(journal));
        stores();
        self.journal.replace(None);
        self.replay(journal, ty);
    }

    /// Each mask is evaluated for all index values, and kept, before the assignments that it controls.
    fn forall_where(&self, arms: &[(Option<Expr>, Vec<Stmt>)], mut pending: Option<Buffer>, iterations: Iterations) {
        let Some(rank) = arms.first().and_then(|arm| arm.0.as_ref()).map(|mask| usize::from(mask.rank)) else { return };
        let key = self.mask_key();
        let with_masks = |masks: Option<Buffer>, body: &dyn Fn(Option<Mask>)| {
            let next = masks.map(|masks| self.cell(masks.address));
            iterations(&|| {
                body(next.map(|next| self.kept_mask(next, rank)).as_ref().map(|flags| Mask::Stored(&key, flags)))
            });
        };
        for (mask, body) in arms {
            let mut selected = pending;
            if let Some(mask) = mask {
                let kept = [self.new_buffer(), self.new_buffer()];
                with_masks(pending, &|pending| {
                    let (selected, rest) = self.split_mask(mask, pending, true);
                    kept.iter()
                        .zip([Some(selected), rest].iter().flatten())
                        .for_each(|(masks, flags)| self.keep_mask(masks, flags));
                });
                (selected, pending) = (Some(kept[0]), Some(kept[1]));
            }
            for statement in body {
                self.locate(statement.span);
                let assign =
                    || with_masks(selected, &|mask| mask.into_iter().for_each(|mask| self.masked(statement, mask)));
                self.isolated(|| match &statement.kind {
                    StmtKind::Where(arms) => self.forall_where(arms, selected, iterations),
                    StmtKind::Assign { target, .. } => self.journaled(target.ty, assign),
                    _ => self.unsupported(
                        "in a FORALL, a masked defined assignment that reads other elements of what it assigns",
                    ),
                });
            }
        }
    }

    /// Appends the extents of a mask, and then its flags.
    fn keep_mask(&self, masks: &Buffer, flags: &Place) {
        let (start, count) = (8 * flags.rank() as i64, self.element_count(flags));
        let entry = self.extend_buffer(masks, self.add(self.entry_size(count), Val::Int(start)));
        flags.dims.iter().zip(0..).for_each(|(dim, at)| self.set_scratch_word(entry, 8 * at, dim.extent));
        self.copy_bytes((Addr { base: entry, offset: start }, AliasClass::ANY), flags.bytes(), count);
    }

    /// The mask that the register `next` points to, which moves on to the following one.
    fn kept_mask(&self, next: Val, rank: usize) -> Place {
        let (entry, start) = (self.cell(next), 8 * rank as i64);
        let extents: Vec<Val> = (0..rank as i64).map(|at| self.scratch_word(entry, 8 * at)).collect();
        self.increment(next, self.add(self.entry_size(self.product(&extents)), Val::Int(start)));
        self.dense(&Place::scalar(FLAG, Addr { base: entry, offset: start }, Tag::None, Origin::UNKNOWN), &extents)
    }

    /// A defined assignment cannot be journaled, so its right side reads a copy of the variable that it assigns.
    fn snapshot_and_assign(&self, statement: &Stmt, target: &Expr, reads: &[&Expr], iterations: Iterations) {
        let root = walk::root_of(target);
        let StmtKind::DefinedAssign(call) = &statement.kind else { return };
        let (ExprKind::Variable(id), false) = (&root.kind, self.registers_of(root).is_some()) else {
            return self.unsupported("in a FORALL, this defined assignment");
        };
        let original = self.whole(root);
        let mut copy = self.deep_copy(&original);
        copy.dims.iter_mut().zip(&original.dims).for_each(|(dim, original)| dim.lower = original.lower);
        self.defer(super::scope::Cleanup::End(copy.clone(), Ending::Release));
        let value = reads.iter().find(|read| std::ptr::eq(**read, self.assignment_sides(call).1));
        iterations(&|| {
            let binding = self.binding(*id);
            self.bind(*id, super::variable::Binding::data(copy.clone()));
            let stream = self.stream(value.copied());
            self.bind(*id, binding);
            self.streamed_assignment(call, stream, None);
        });
    }

    /// Whether evaluating `read` for one index value may see what is stored to `target` for another.
    pub fn may_read(&self, read: &Expr, target: &Expr) -> bool {
        let aliased = walk::is_aliased(self.program, target);
        let Some(id) = walk::root_variable(target) else { return true };
        let visible = aliased || self.program[id].captured || self.program[id].storage == Storage::Static;
        let mut pending = vec![read];
        while let Some(expr) = pending.pop() {
            if walk::same(expr, target) {
                continue;
            }
            let Some(other) = walk::root_variable(expr) else {
                if visible && matches!(expr.kind, ExprKind::Call(_)) {
                    return true;
                }
                pending.extend(walk::children(expr));
                continue;
            };
            let diverge = component_path(expr).iter().zip(&component_path(target)).any(|(a, b)| a != b);
            // An associate name can stand for a part of any variable.
            let is_associate = |id: VarId| self.program[id].storage == Storage::Associate;
            let is_lone_number =
                expr.rank == 0 && in_registers(expr.ty) && walk::base_of(expr).is_none() && !is_associate(other);
            let renamed = other != id && (is_associate(id) || is_associate(other)) && !is_lone_number;
            if (other == id && !diverge) || renamed || (aliased && walk::is_aliased(self.program, expr)) {
                return true;
            }
            pending.extend(walk::selectors(expr));
        }
        false
    }

    /// While a journal is open: undefined memory whose contents will be moved to `target`.
    pub fn journal_entry(&self, target: &Place) -> Option<Place> {
        let Journal(buffer) = (*self.journal.borrow())?;
        let bytes = self.element_bytes(target);
        let entry = self.extend_buffer(&buffer, self.entry_size(bytes));
        let tag = if target.ty.derived().is_some() { self.operation_tag(target) } else { ZERO };
        for (word, offset) in [self.address(target.addr), bytes, tag].into_iter().zip((0..).step_by(8)) {
            self.set_scratch_word(entry, offset, word);
        }
        let origin = Origin { punned: true, ..self.scratch() };
        Some(Place { origin, ..target.at(Addr { base: entry, offset: ENTRY_HEADER }) })
    }

    fn entry_size(&self, bytes: Val) -> Val {
        self.and(self.add(bytes, Val::Int(ENTRY_HEADER + 7)), Val::Int(-8))
    }

    fn replay(&self, Journal(buffer): Journal, ty: Type) {
        let (entry, end) = (self.cell(buffer.address), self.add(buffer.address, buffer.used));
        let (top, done) = (self.mark(), self.mark());
        self.place_mark(top);
        self.jump_if(Test::le(end, entry), done);
        let (address, bytes) = (self.scratch_word(entry, 0), self.scratch_word(entry, 8));
        if self.needs_ending(ty, Ending::Finalize) {
            let tag: Tag = self.tag_from_word(ty, self.scratch_word(entry, 16));
            self.end_life(&Place::scalar(ty, address.into(), tag, Origin::UNKNOWN), Ending::Finalize);
        }
        let stored = Addr { base: entry, offset: ENTRY_HEADER };
        self.copy_bytes((address.into(), AliasClass::ANY), (stored, AliasClass::ANY), bytes);
        self.increment(entry, self.entry_size(bytes));
        self.jump(top);
        self.place_mark(done);
    }
}
