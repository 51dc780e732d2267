//! The table of a procedure's variables: where each one is, and what is known about it at the end of the code so far.

use std::cell::RefMut;

use fvm_vm::bytecode::Reg;
use hashbrown::HashMap;

use super::Builder;
use super::value::{Parts, Val, classes};
use crate::checks::Check;
use crate::lower::data::Binding;
use crate::typed::{Type, VarId};

/// How many of the latest assignments are remembered, which keeps long procedures linear.
const RECENT: usize = 256;

#[derive(Default)]
pub(super) struct Variables {
    bindings: HashMap<VarId, Binding>,
    /// Where a value in registers goes when it is passed by reference, by its first register and their number.
    homes: HashMap<(Reg, usize), Val>,
    /// The address of the block through which internal procedures find their host's variables.
    link: Option<Val>,
    /// Where the actual argument of each dummy array ends, or 0 if its caller did not say.
    actual_ends: HashMap<VarId, Val>,
    /// In a wary procedure, for each dummy a value that is not 0 if it is stray.
    strays: HashMap<VarId, Val>,
    /// The variables in registers that the enclosing blocks have assigned so far.
    assigned: Vec<Option<VarId>>,
    /// The indices of the DO loops around the current statement, which nothing may redefine.
    loop_indices: Vec<VarId>,
    /// Whether all threads of the team have the same variable, where a construct has settled that.
    sharing: HashMap<VarId, bool>,
}

fn exchange<T>(table: &mut HashMap<VarId, T>, id: VarId, value: Option<T>) -> Option<T> {
    match value {
        Some(value) => table.insert(id, value),
        None => table.remove(&id),
    }
}

impl Builder<'_> {
    fn variables(&self) -> RefMut<'_, Variables> {
        RefMut::map(self.state(), |state| &mut state.variables)
    }

    pub fn bind(&self, id: VarId, binding: Binding) {
        self.variables().bindings.insert(id, binding);
    }

    /// Gives the binding that the variable had.
    pub fn rebind(&self, id: VarId, binding: Option<Binding>) -> Option<Binding> {
        exchange(&mut self.variables().bindings, id, binding)
    }

    pub fn sharing(&self, id: VarId) -> Option<bool> {
        self.variables().sharing.get(&id).copied()
    }

    /// Gives what it was.
    pub fn set_sharing(&self, id: VarId, is_shared: Option<bool>) -> Option<bool> {
        exchange(&mut self.variables().sharing, id, is_shared)
    }

    pub fn known_binding(&self, id: VarId) -> Option<Binding> {
        self.variables().bindings.get(&id).cloned()
    }

    /// Looks at a binding without copying it. `inspect` must emit nothing.
    pub fn peek_binding<T>(&self, id: VarId, inspect: impl FnOnce(&Binding) -> T) -> Option<T> {
        self.variables().bindings.get(&id).map(inspect)
    }

    pub fn new_registers(&self, ty: Type) -> Parts {
        classes(ty).iter().map(|&class| Val::Reg(self.emitter().variable(class))).collect()
    }

    /// Makes a parameter's register that of a variable, which may be assigned.
    pub fn make_variable(&self, cell: Val) {
        let reg = self.reg(cell);
        self.emitter().make_variable(reg);
    }

    /// The frame memory that stands in for `count` registers from `first` on.
    pub fn home_address(&self, first: Reg, count: usize) -> Val {
        let known = self.variables().homes.get(&(first, count)).copied();
        known.unwrap_or_else(|| {
            let address = self.local(8 * count as u64);
            self.variables().homes.insert((first, count), address);
            address
        })
    }

    pub fn link(&self) -> Option<Val> {
        self.variables().link
    }

    pub fn set_link(&self, link: Val) {
        self.variables().link = Some(link);
    }

    /// The offset of more bytes at the end of this procedure's own link block.
    pub fn grow_link(&self, bytes: i64) -> i64 {
        let Some(Val::Local(link)) = self.link() else { return 0 };
        let local = &mut self.emitter().procedure.locals[link.index()];
        let offset = local.size.next_multiple_of(8);
        local.size = offset + bytes as u32;
        offset.into()
    }

    pub fn actual_end(&self, dummy: VarId) -> Option<Val> {
        self.variables().actual_ends.get(&dummy).copied()
    }

    pub fn set_actual_end(&self, dummy: VarId, end: Val) {
        self.variables().actual_ends.insert(dummy, end);
    }

    pub fn stray(&self, dummy: VarId) -> Option<Val> {
        self.variables().strays.get(&dummy).copied()
    }

    pub fn set_stray(&self, dummy: VarId, flag: Val) {
        self.variables().strays.insert(dummy, flag);
    }

    /// Until the end of the block, reads of this variable in registers need no check.
    pub fn note_assigned(&self, id: VarId) {
        if self.checks(Check::Undefined) {
            self.variables().assigned.push(Some(id));
        }
    }

    /// A callee may leave the variable undefined.
    pub fn forget_assigned(&self, id: VarId) {
        self.variables().assigned.iter_mut().filter(|it| **it == Some(id)).for_each(|it| *it = None);
    }

    pub fn assignments_noted(&self) -> usize {
        self.variables().assigned.len()
    }

    pub fn forget_assignments_after(&self, noted: usize) {
        self.variables().assigned.truncate(noted);
    }

    pub fn is_surely_defined(&self, id: VarId) -> bool {
        self.is_loop_index(id) || self.variables().assigned.iter().rev().take(RECENT).any(|it| *it == Some(id))
    }

    pub fn is_loop_index(&self, id: VarId) -> bool {
        self.variables().loop_indices.contains(&id)
    }

    pub fn innermost_loop_index(&self) -> Option<VarId> {
        self.variables().loop_indices.last().copied()
    }

    /// Outermost first.
    pub(super) fn loop_indices(&self) -> Vec<VarId> {
        self.variables().loop_indices.clone()
    }

    pub fn with_loop_index(&self, id: VarId, body: impl FnOnce()) {
        self.variables().loop_indices.push(id);
        body();
        self.variables().loop_indices.pop();
    }
}
