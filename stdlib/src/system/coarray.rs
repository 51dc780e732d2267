//! The cobounds of allocatable coarrays. With one image they affect only inquiries, so descriptors do not hold them.

use fvm_vm::{Fault, Result};

use super::Call;

/// A lower and an upper one for each codimension.
const MOST_COBOUNDS: usize = 30;

pub fn set_cobounds(call: &mut Call<'_>) -> Result<i64> {
    let (address, cobounds) = (call.item(0)?.integer(call.memory), call.item(1)?.integers(call.memory, MOST_COBOUNDS));
    call.state.system.cobounds.insert(address, cobounds);
    Ok(0)
}

pub fn get_cobound(call: &mut Call<'_>) -> Result<i64> {
    let (address, place) = (call.item(0)?.integer(call.memory), call.item(1)?.integer(call.memory));
    let cobounds = call.state.system.cobounds.get(&address).filter(|_| address != 0);
    cobounds
        .and_then(|all| all.get(place as usize).copied())
        .ok_or_else(|| Fault::error("the coarray is not allocated"))
}
