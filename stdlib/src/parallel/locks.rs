//! Critical sections, locks and atomics. Their words are in the program's memory.
//!
//! Optimized code takes a free lock, gives one back, and reads or swaps an aligned word by itself, unless races are
//! sought.

use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};

use fvm_vm::{Fault, Instance, Memory, Result};

use super::races::{Key, Watch};
use super::{Thread, lock, parts};

/// For atomics on values that the processor cannot exchange.
static WIDE: Mutex<()> = Mutex::new(());

fn try_take(word: &AtomicU32, owner: u32) -> bool {
    word.load(Relaxed) == 0 && word.compare_exchange(0, owner, Acquire, Relaxed).is_ok()
}

#[inline]
fn take(thread: &mut Thread, memory: &Memory, address: u64, owner: u32) -> Result<()> {
    let word = memory.atomic(address);
    if !try_take(word, owner) {
        thread.member.seat.team.patience.poll_until(memory, || try_take(word, owner))?;
    }
    thread.watch(|watch| watch.lock(Key::Address(address)));
    Ok(())
}

fn give_back(thread: &mut Thread, memory: &Memory, address: u64) {
    thread.watch(|watch| watch.unlock(Key::Address(address)));
    memory.atomic::<AtomicU32>(address).store(0, Release);
}

#[inline]
pub fn acquire(instance: &mut Instance, address: u64, what: &str) -> Result<()> {
    let (thread, memory) = parts(instance);
    let owner = memory.lock_owner();
    if memory.atomic::<AtomicU32>(address).load(Relaxed) == owner {
        return Err(Fault::error(format!("deadlock: the thread already holds {what}")));
    }
    take(thread, memory, address, owner)
}

pub fn test(instance: &mut Instance, address: u64) -> bool {
    let (thread, memory) = parts(instance);
    let is_taken = try_take(memory.atomic(address), memory.lock_owner());
    thread.watch.iter_mut().filter(|_| is_taken).for_each(|watch| watch.lock(Key::Address(address)));
    is_taken
}

#[inline]
pub fn release(instance: &mut Instance, address: u64) -> Result<()> {
    let (thread, memory) = parts(instance);
    give_back(thread, memory, address);
    Ok(())
}

/// A nestable lock is the number of its task, and then how often that has set it. Gives that count, or 0 if it is
/// another's and `waits` is false.
pub fn nest(instance: &mut Instance, address: u64, waits: bool) -> Result<u32> {
    let (thread, memory) = parts(instance);
    if thread.member.task.lock_owner == 0 {
        thread.member.task.lock_owner = (thread.runtime.lock_owners.fetch_add(1, Relaxed) % u32::MAX) + 1;
    }
    let (owner, word) = (thread.member.task.lock_owner, memory.atomic::<AtomicU32>(address));
    match word.load(Relaxed) {
        holder if holder == owner => {}
        _ if waits => take(thread, memory, address, owner)?,
        _ if try_take(word, owner) => thread.watch(|watch| watch.lock(Key::Address(address))),
        _ => return Ok(0),
    }
    Ok(memory.atomic::<AtomicU32>(address.wrapping_add(4)).fetch_add(1, Relaxed).wrapping_add(1))
}

pub fn unnest(instance: &mut Instance, address: u64) -> Result<()> {
    let (thread, memory) = parts(instance);
    let count = memory.atomic::<AtomicU32>(address.wrapping_add(4));
    match count.load(Relaxed) {
        0 => return Err(Fault::error("the lock is not set")),
        held => count.store(held - 1, Relaxed),
    }
    if count.load(Relaxed) == 0 {
        give_back(thread, memory, address);
    }
    Ok(())
}

/// Evaluates `$narrow` with `$word` as the atomic at the address, or else `$wide` under a lock.
macro_rules! by_size {
    ($memory:ident, $address:ident, $bytes:ident, |$word:ident| $narrow:expr, $wide:expr) => {
        match if $address.is_multiple_of($bytes.max(1)) { $bytes } else { 0 } {
            1 => by_size!(@one $memory, $address, AtomicU8, $word, $narrow),
            2 => by_size!(@one $memory, $address, AtomicU16, $word, $narrow),
            4 => by_size!(@one $memory, $address, AtomicU32, $word, $narrow),
            8 => by_size!(@one $memory, $address, AtomicU64, $word, $narrow),
            _ => {
                let _guard = lock(&WIDE);
                $wide
            }
        }
    };
    (@one $memory:ident, $address:ident, $atomic:ty, $word:ident, $narrow:expr) => {{
        let $word = $memory.atomic::<$atomic>($address);
        $narrow
    }};
}

fn tell(instance: &mut Instance, address: u64, event: fn(&mut Watch, Key)) {
    if instance.program().watches_races {
        parts(instance).0.watch(|watch| event(watch, Key::Address(address)));
    }
}

pub fn atomic_load(instance: &mut Instance, from: u64, to: u64, bytes: u64) -> Result<()> {
    let memory = &mut instance.memory;
    by_size!(memory, from, bytes, |word| memory.write(to, word.load(SeqCst)), memory.copy(to, from, bytes)?);
    tell(instance, from, Watch::acquire);
    Ok(())
}

pub fn atomic_swap(instance: &mut Instance, target: u64, old: u64, new: u64, bytes: u64) -> Result<bool> {
    tell(instance, target, Watch::release);
    let memory = &mut instance.memory;
    let is_swapped = by_size!(
        memory,
        target,
        bytes,
        |word| {
            let outcome = word.compare_exchange(memory.read(old), memory.read(new), SeqCst, SeqCst);
            outcome.map_err(|found| memory.write(old, found)).is_ok()
        },
        {
            let is_same = memory.bytes(target, bytes)? == memory.bytes(old, bytes)?;
            if is_same {
                memory.copy(target, new, bytes)?
            } else {
                memory.copy(old, target, bytes)?
            }
            is_same
        }
    );
    if !is_swapped {
        tell(instance, target, Watch::acquire);
    }
    Ok(is_swapped)
}
