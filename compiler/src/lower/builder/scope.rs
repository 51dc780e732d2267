//! Scopes, at whose ends temporaries and local variables are cleaned up, and the jumps that leave them.
//!
//! Every statement is a scope, and so is each branch and loop body inside one. Lowering something that must be undone
//! defers a [`Cleanup`] to the innermost. The cleanups are emitted at the scope's end, and again before each jump out of
//! it. A scope saves the arena's top only if something in it turns out to take arena memory, in a slot kept for that.

use std::cell::RefMut;

use fvm_vm::bytecode::{Class, Instr, Reg, Root};
use hashbrown::HashMap;

use super::emitter::Mark;
use super::value::{Test, Val};
use super::{Builder, State};
use crate::lower::data::{Holder, Origin, Place};
use crate::lower::object::{self, Ending};
use crate::typed::Label;

/// Larger objects come from the arena, which keeps frames small.
const LARGEST_LOCAL: i64 = 4096;

/// The root of the tables that only the compiler's own code reads.
const SCRATCH: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub enum Cleanup {
    /// End the object's life, but leave its own memory.
    End(Place, Ending),
    /// Deallocate it if it is allocated.
    Deallocate(Holder, Ending),
    /// Free the heap block whose address this register then has, if any.
    Free(Val),
    /// Restore the floating-point modes in this register, and raise its flags.
    FloatStatus(Val),
    /// Store on its image what has changed in the copy of a coindexed object.
    Update(Box<crate::lower::images::Borrowed>),
}

struct Scope {
    /// Where the arena's top can be saved, should anything in the scope take arena memory.
    start: usize,
    arena_mark: Option<Reg>,
    cleanups: Vec<Cleanup>,
}

#[derive(Default)]
pub(super) struct Scopes {
    open: Vec<Scope>,
    /// The register that saves the arena's top, for each depth of scope.
    arena_marks: HashMap<usize, Reg>,
    /// How many roots have been given to temporaries and variables.
    roots: u32,
}

/// Where a statement label is.
#[derive(Clone, Copy)]
pub(super) struct Destination {
    mark: Mark,
    /// That of its scope, once its block has been entered.
    depth: Option<usize>,
}

impl Builder<'_> {
    fn scopes(&self) -> RefMut<'_, Scopes> {
        RefMut::map(self.state(), |state| &mut state.scopes)
    }

    pub fn open_scope(&self) {
        let start = self.emitter().reserve();
        self.scopes().open.push(Scope { start, arena_mark: None, cleanups: Vec::new() });
    }

    pub fn close_scope(&self) {
        self.leave_scopes(self.scope_depth() - 1);
        self.scopes().open.pop();
    }

    /// Registers computed inside stay valid afterwards; temporaries in memory do not.
    pub fn scoped<T>(&self, body: impl FnOnce() -> T) -> T {
        self.open_scope();
        let result = body();
        self.close_scope();
        result
    }

    /// A scope whose registers are given back too.
    pub fn isolated(&self, body: impl FnOnce()) {
        let in_use = self.temporaries_in_use();
        self.scoped(body);
        self.test_operations();
        self.emitter().release_temporaries(in_use);
    }

    fn scope_depth(&self) -> usize {
        self.scopes().open.len()
    }

    pub fn has_cleanups(&self, depth: usize) -> bool {
        self.scopes().open[depth..].iter().any(|scope| scope.arena_mark.is_some() || !scope.cleanups.is_empty())
    }

    /// Cleans up as a jump to code at `depth` must. The scopes stay open for the code that follows.
    pub fn leave_scopes(&self, depth: usize) {
        for level in (depth..self.scope_depth()).rev() {
            let (cleanups, arena_mark) = {
                let scope = &self.scopes().open[level];
                (scope.cleanups.clone(), scope.arena_mark)
            };
            for cleanup in cleanups.iter().rev() {
                self.isolated(|| object::clean_up(self, cleanup));
            }
            if let Some(mark) = arena_mark {
                self.push(Instr::ArenaRelease { mark });
            }
        }
    }

    pub fn defer(&self, cleanup: Cleanup) {
        if let Cleanup::End(place, ending) = &cleanup
            && !object::needs_ending(self, place.ty, *ending)
        {
            return;
        }
        self.scopes().open.last_mut().expect("a procedure is a scope").cleanups.push(cleanup);
    }

    /// Takes over the newest cleanup if `wanted` accepts it, so that a temporary can be moved and not copied.
    pub fn adopt(&self, wanted: impl FnOnce(&Cleanup) -> bool) -> Option<Cleanup> {
        self.scopes().open.last_mut()?.cleanups.pop_if(|cleanup| wanted(cleanup))
    }

    /// Memory that lasts until the innermost scope ends.
    pub fn temporary_bytes(&self, bytes: Val) -> Val {
        if let Val::Int(size @ 0..=LARGEST_LOCAL) = bytes {
            return self.local(size as u64);
        }
        self.use_arena();
        self.define(Class::Int, |dst| Instr::ArenaAllocate { dst, bytes: self.reg(bytes) })
    }

    /// Has the innermost scope give back the arena memory that is taken from here on.
    pub fn use_arena(&self) {
        let State { scopes, emitter, .. } = &mut *self.state();
        let depth = scopes.open.len() - 1;
        let mark = *scopes.arena_marks.entry(depth).or_insert_with(|| emitter.permanent(Class::Int));
        scopes.open[depth].arena_mark = Some(mark);
        emitter.fill(scopes.open[depth].start, Instr::ArenaMark { dst: mark });
    }

    /// For memory that no other name reaches.
    pub fn fresh_origin(&self) -> Origin {
        let roots = &mut self.scopes().roots;
        *roots += 1;
        Origin::of(Root::Local(*roots))
    }

    /// Evaluates a place, and says whether it lies in memory that the evaluation made.
    pub fn made_afresh(&self, evaluate: impl FnOnce() -> Place) -> (Place, bool) {
        let older = self.scopes().roots;
        let place = evaluate();
        let is_fresh = matches!(place.origin.root, Root::Local(number) if number > older && number != SCRATCH);
        (place, is_fresh)
    }

    /// For tables that only the compiler's own code reads.
    pub fn scratch(&self) -> Origin {
        Origin::of(Root::Local(SCRATCH))
    }

    pub fn label_mark(&self, label: Label) -> Mark {
        let State { labels, emitter, .. } = &mut *self.state();
        labels.entry(label).or_insert_with(|| Destination { mark: emitter.mark(), depth: None }).mark
    }

    /// Says that the label is in the innermost scope, before any jump to it from inside.
    pub fn declare_label(&self, label: Label) {
        let destination = Destination { mark: self.label_mark(label), depth: Some(self.scope_depth()) };
        self.state().labels.insert(label, destination);
    }

    /// Where a jump to the label must clean up to. Old programs also jump into blocks, where there is nothing to leave.
    fn label_depth(&self, label: Label) -> usize {
        let depth = self.state().labels.get(&label).and_then(|destination| destination.depth);
        depth.unwrap_or(usize::MAX).min(self.scope_depth())
    }

    /// Whether a jump from here to the label has anything to clean up.
    pub fn leaves_cleanups(&self, label: Label) -> bool {
        self.has_cleanups(self.label_depth(label))
    }

    pub fn goto(&self, label: Label) {
        self.leave_scopes(self.label_depth(label));
        self.jump(self.label_mark(label));
    }

    pub fn goto_if(&self, test: Test, label: Label) {
        match self.leaves_cleanups(label) {
            true => self.when(test, || self.goto(label)),
            false => self.jump_if(test, self.label_mark(label)),
        }
    }
}
