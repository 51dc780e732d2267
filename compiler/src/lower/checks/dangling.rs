//! Dangling pointers. Freed memory waits in a quarantine, filled with a pattern that each use of a pointer looks for.

use fvm_vm::bytecode::{AliasClass, Width, layout};

use crate::lower::builder::{Builder, Cleanup, Message, Test, Val};
use crate::lower::data::Holder;
use crate::typed::{Storage, Type, Variable};

const DANGLING: &str = "pointer `{name}` is dangling: its target was deallocated or has gone out of scope";

/// Stops the program if a pointer that is not null refers to memory in the quarantine.
pub fn check_not_dangling(bx: &Builder, holder: &Holder, address: Val) {
    if bx.checks_all() && holder.pointer && !matches!(holder.ty, Type::Procedure(_)) {
        let word = bx.load(Width::I64, bx.and(address, Val::Int(-8)).into(), AliasClass::ANY);
        bx.require(Test::ne(word, Val::Int(layout::FREED as i64)), Message::new(DANGLING, &holder.name), 0);
    }
}

/// Memory for a local that a pointer may outlive. From the heap, it goes to the quarantine with its scope.
pub fn traceable_storage(bx: &Builder, variable: &Variable, bytes: Val) -> Option<Val> {
    let traced = bx.checks_all() && variable.target && variable.storage != Storage::Result;
    let address = traced.then(|| bx.allocate(bytes, &variable.name))?;
    bx.defer(Cleanup::Free(address));
    Some(address)
}
