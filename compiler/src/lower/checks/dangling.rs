//! Dangling pointers. Freed memory waits in a quarantine, filled with a pattern that each use of a pointer looks for.

use fvm_vm::bytecode::{AliasClass, Width, layout};

use crate::checks::Check;
use crate::lower::builder::{Builder, Cleanup, Message, Test, Val};
use crate::lower::data::{self, Holder, Place};
use crate::typed::{Storage, Type, Variable};

const DANGLING: &str = "pointer `{name}` is dangling: its target was deallocated or has gone out of scope";

/// Stops the program if a pointer that is not null refers to memory in the quarantine.
pub fn check_not_dangling(bx: &Builder, holder: &Holder, address: Val) {
    if bx.checks(Check::Dangling) && holder.pointer && !matches!(holder.ty, Type::Procedure(_)) {
        check_not_freed(bx, address, Message::new(DANGLING, &holder.name));
    }
}

fn check_not_freed(bx: &Builder, address: Val, message: Message) {
    let word = bx.load(Width::I64, bx.and(address, Val::Int(-8)).into(), AliasClass::ANY);
    bx.check(Check::Dangling, Test::ne(word, Val::Int(layout::FREED as i64)), message);
}

/// The same for an associate name, whose selector may have been deallocated or reallocated inside the construct.
pub fn check_selector_lives(bx: &Builder, variable: &Variable, place: &Place) {
    if bx.checks(Check::Dangling) && variable.storage == Storage::Associate && matches!(place.addr.base, Val::Reg(_)) {
        let message = Message::new("`{name}` is dangling: what it is associated with was deallocated", &variable.name);
        let bytes = data::total_bytes(bx, data::element_bytes(bx, place), &place.extents());
        bx.when(bx.both(Test::nonzero(bytes), Test::nonzero(place.addr.base)), || {
            check_not_freed(bx, bx.address(place.addr), message)
        });
    }
}

/// Memory for a local that a pointer may outlive. From the heap, it goes to the quarantine with its scope.
pub fn traceable_storage(bx: &Builder, variable: &Variable, bytes: Val) -> Option<Val> {
    let traced = bx.tracks(Check::Dangling) && variable.target && variable.storage != Storage::Result;
    let address = traced.then(|| bx.allocate(bytes, &variable.name))?;
    bx.defer(Cleanup::Free(address));
    Some(address)
}
