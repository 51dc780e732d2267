//! Temporaries, and the scopes at whose end they and local variables are cleaned up.

use fvm_vm::bytecode::{Class, Instr, Reg, Root};

use super::Lower;
use super::build::{Message, Test};
use super::emit::Val;
use super::lifecycle::Ending;
use super::place::{Holder, Origin, Place, Tag};
use crate::typed::Type;

/// Larger objects come from the arena, which keeps frames small.
const LARGEST_LOCAL: i64 = 4096;

pub const NOT_A_BLOCK: &str = "cannot deallocate `{name}`: its memory was already freed, or did not come from ALLOCATE";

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
}

pub struct Scope {
    /// Where the arena's top can be saved, should anything in the scope take arena memory.
    start: usize,
    arena_mark: Option<Reg>,
    cleanups: Vec<Cleanup>,
}

impl Lower<'_> {
    pub fn open_scope(&self) {
        let start = self.emitter.borrow_mut().reserve();
        self.scopes.borrow_mut().push(Scope { start, arena_mark: None, cleanups: Vec::new() });
    }

    pub fn close_scope(&self) {
        self.leave_scopes(self.scope_depth() - 1);
        self.scopes.borrow_mut().pop();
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
        let in_use = self.emitter.borrow().temporaries_in_use();
        self.scoped(body);
        self.emitter.borrow_mut().release_temporaries(in_use);
    }

    pub fn scope_depth(&self) -> usize {
        self.scopes.borrow().len()
    }

    pub fn has_cleanups(&self, depth: usize) -> bool {
        self.scopes.borrow()[depth..].iter().any(|scope| scope.arena_mark.is_some() || !scope.cleanups.is_empty())
    }

    /// Cleans up as a jump to code at `depth` must. The scopes stay open for the code that follows.
    pub fn leave_scopes(&self, depth: usize) {
        for level in (depth..self.scope_depth()).rev() {
            let (cleanups, arena_mark) = {
                let scope = &self.scopes.borrow()[level];
                (scope.cleanups.clone(), scope.arena_mark)
            };
            for cleanup in cleanups.iter().rev() {
                self.isolated(|| self.clean_up(cleanup));
            }
            if let Some(mark) = arena_mark {
                self.push(Instr::ArenaRelease { mark });
            }
        }
    }

    fn clean_up(&self, cleanup: &Cleanup) {
        match cleanup {
            Cleanup::End(place, ending) => self.when(place.presence(), || self.end_life(place, *ending)),
            Cleanup::Deallocate(holder, ending) => self.deallocate_if_allocated(holder, *ending),
            Cleanup::FloatStatus(saved) => self.run_native(fvm_vm::native::Support::LeaveIeee, &[*saved]),
            Cleanup::Free(address) => self.when(Test::nonzero(*address), || self.free(*address, "")),
        }
    }

    pub fn defer(&self, cleanup: Cleanup) {
        if let Cleanup::End(place, ending) = &cleanup
            && !self.needs_ending(place.ty, *ending)
        {
            return;
        }
        self.scopes.borrow_mut().last_mut().expect("a procedure is a scope").cleanups.push(cleanup);
    }

    /// Takes over the newest cleanup if `wanted` accepts it, so that a temporary can be moved and not copied.
    pub fn adopt(&self, wanted: impl FnOnce(&Cleanup) -> bool) -> Option<Cleanup> {
        self.scopes.borrow_mut().last_mut()?.cleanups.pop_if(|cleanup| wanted(cleanup))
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
        let depth = self.scope_depth() - 1;
        let mut marks = self.arena_marks.borrow_mut();
        let mark = *marks.entry(depth).or_insert_with(|| self.emitter.borrow_mut().permanent(Class::Int));
        let scope = &mut self.scopes.borrow_mut()[depth];
        scope.arena_mark = Some(mark);
        self.emitter.borrow_mut().fill(scope.start, Instr::ArenaMark { dst: mark });
    }

    /// For memory that no other name reaches.
    pub fn fresh_origin(&self) -> Origin {
        self.next_root.set(self.next_root.get() + 1);
        Origin::of(Root::Local(self.next_root.get()))
    }

    /// For tables that only the compiler's own code reads.
    pub fn scratch(&self) -> Origin {
        Origin::of(Root::Local(u32::MAX))
    }

    /// An undefined contiguous object.
    pub fn temporary_object(&self, ty: Type, tag: Tag, extents: &[Val]) -> Place {
        let mut first = Place::scalar(ty, Val::Int(0).into(), tag, self.fresh_origin());
        first.addr = self.temporary_bytes(self.total_bytes(self.element_bytes(&first), extents)).into();
        if let Val::Local(local) = first.addr.base {
            self.emitter.borrow_mut().procedure.locals[local.index()].is_temporary = true;
        }
        self.dense(&first, extents)
    }

    pub fn spill(&self, ty: Type, value: &[Val]) -> Place {
        let place = self.temporary_object(ty, Tag::None, &[]);
        self.write(&place, value);
        place
    }

    pub fn total_bytes(&self, element_bytes: Val, extents: &[Val]) -> Val {
        let known = extents.iter().try_fold(1i64, |count, extent| count.checked_mul(extent.as_int()?));
        match (known, element_bytes) {
            (Some(count), Val::Int(bytes)) => Val::Int(count.saturating_mul(bytes)),
            _ => self.mul(self.product(extents), element_bytes),
        }
    }

    pub fn allocate(&self, bytes: Val, name: &str) -> Val {
        let text = match name {
            "" => "out of memory: cannot allocate {0} bytes",
            _ => "out of memory: cannot allocate {0} bytes for `{name}`",
        };
        let check = self.message(Message(text, name), 0);
        self.define(Class::Int, |dst| Instr::Allocate { dst, bytes: self.reg(bytes), check })
    }

    pub fn free(&self, address: Val, name: &str) {
        self.push(Instr::Free { address: self.reg(address), check: self.message(Message(NOT_A_BLOCK, name), 0) });
    }
}
