//! Images that are threads of one process, and reach one another's memory directly.
//!
//! An image that waits spins for a moment and then sleeps. Every change to a word wakes the sleepers, so if all images
//! that have not ended are asleep, none can ever go on.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fvm_vm::{Memory, Result};

use super::transport::{Change, Home, Section, Transport, Word};
use crate::protocol::Atomic;

/// How often a waiting image looks before it gives up its processor, if each image has one, and before it sleeps.
const SPINS: u32 = 2000;
const YIELDS: u32 = 200;
/// How long it sleeps between two looks for an interrupt.
const NAP: Duration = Duration::from_millis(20);

struct World {
    homes: Vec<Home>,
    spins: u32,
    /// How many images are asleep or about to be.
    drowsy: AtomicUsize,
    /// Counts the times that they have been woken.
    awakenings: AtomicU64,
    dormitory: Mutex<Dormitory>,
    bell: Condvar,
}

#[derive(Default)]
struct Dormitory {
    /// Since the last awakening.
    asleep: usize,
    ended: usize,
    is_deadlocked: bool,
}

pub struct Local {
    world: Arc<World>,
    image: usize,
}

impl Local {
    /// One for each memory.
    pub fn join(memories: &[&Memory]) -> Result<impl Iterator<Item = Self> + use<>> {
        let count = memories.len();
        let has_room = count > 1 && std::thread::available_parallelism().is_ok_and(|cores| cores.get() >= count);
        let world = Arc::new(World {
            homes: memories.iter().map(|memory| Home::new(memory, count)).collect::<Result<_>>()?,
            spins: if has_room { SPINS } else { 0 },
            drowsy: AtomicUsize::new(0),
            awakenings: AtomicU64::new(0),
            dormitory: Mutex::default(),
            bell: Condvar::new(),
        });
        Ok((0..count).map(move |image| Self { world: world.clone(), image }))
    }
}

impl World {
    fn dormitory(&self) -> MutexGuard<'_, Dormitory> {
        self.dormitory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wake(&self) {
        if self.drowsy.load(SeqCst) != 0 {
            let mut dormitory = self.dormitory();
            dormitory.asleep = 0;
            self.awakenings.fetch_add(1, SeqCst);
            self.bell.notify_all();
        }
    }

    fn sleep_until(&self, memory: &Memory, is_ready: &mut dyn FnMut() -> Result<bool>) -> Result<bool> {
        loop {
            let awakenings = self.awakenings.load(SeqCst);
            if is_ready()? {
                return Ok(true);
            }
            let mut dormitory = self.dormitory();
            let is_undisturbed = || self.awakenings.load(SeqCst) == awakenings;
            dormitory.asleep += usize::from(is_undisturbed());
            while is_undisturbed() {
                memory.poll()?;
                dormitory.is_deadlocked |= dormitory.asleep + dormitory.ended == self.homes.len();
                if dormitory.is_deadlocked {
                    self.bell.notify_all();
                    return Ok(false);
                }
                dormitory = self.bell.wait_timeout(dormitory, NAP).unwrap_or_else(PoisonError::into_inner).0;
            }
        }
    }
}

impl Transport for Local {
    fn home(&self) -> &Home {
        &self.world.homes[self.image]
    }

    fn get(&self, image: usize, section: Section, into: &mut [u8]) -> Result<()> {
        self.world.homes[image].read(section, into)
    }

    fn put(&self, image: usize, section: Section, from: &[u8]) -> Result<()> {
        self.world.homes[image].write(section, from)
    }

    fn exchange(&self, image: usize, word: Word, change: Change) -> Result<u64> {
        let old = self.world.homes[image].change(word, change)?;
        match change {
            Change(Atomic::Load, ..) => {}
            Change(Atomic::Swap, expected, _) if expected != old => {}
            _ => self.world.wake(),
        }
        Ok(old)
    }

    fn post(&self, image: usize, word: Word, change: Change) -> Result<()> {
        self.exchange(image, word, change).map(drop)
    }

    fn fence(&self, _: Option<usize>) -> Result<()> {
        std::sync::atomic::fence(SeqCst);
        Ok(())
    }

    fn wait(&self, memory: &Memory, is_ready: &mut dyn FnMut() -> Result<bool>) -> Result<bool> {
        let world = &*self.world;
        for look in 0..world.spins + YIELDS {
            if is_ready()? {
                return Ok(true);
            }
            if look < world.spins { std::hint::spin_loop() } else { std::thread::yield_now() }
        }
        world.drowsy.fetch_add(1, SeqCst);
        let outcome = world.sleep_until(memory, is_ready);
        world.drowsy.fetch_sub(1, SeqCst);
        outcome
    }

    fn leave(&self) {
        self.world.dormitory().ended += 1;
        self.world.bell.notify_all();
    }
}
