//! External units among threads.
//!
//! Each thread has an [`Io`] of its own, so internal files need no lock. During a parallel region the external units lie
//! in a cupboard, from which a thread takes them all for the length of a statement. That keeps records whole, and costs a
//! serial program one comparison.

use std::sync::{Arc, Condvar, Mutex, PoisonError};

use hashbrown::HashMap;

use super::Io;
use super::unit::Unit;
use crate::parallel::lock;

#[derive(Default)]
pub struct Cupboard {
    contents: Mutex<Contents>,
    restocked: Condvar,
}

#[derive(Default)]
struct Contents {
    is_stocked: bool,
    waiting: usize,
    units: HashMap<i32, Box<Unit>>,
    displaced: HashMap<i32, Box<Unit>>,
    has_output: bool,
    pipe_was_closed: bool,
}

/// Whether a thread has the external units.
#[derive(Clone, Copy, PartialEq)]
pub enum Holding {
    Always,
    /// While it has more statements in progress than this.
    Above(usize),
    No,
}

impl Io {
    pub fn for_thread(&mut self) -> Self {
        let mut io = Self::with_units(HashMap::new(), self.settings.clone(), self.may_use_files, self.record_limit);
        (io.cupboard, io.holding) = (Some(Arc::clone(self.cupboard.get_or_insert_default())), Holding::No);
        io.owns_units = false;
        io
    }

    /// A number for an internal file. With threads, it is far from those that NEWUNIT= gives in any of them.
    pub(super) fn internal_number(&self) -> i32 {
        let first = if self.cupboard.is_some() { -(1 << 24) } else { -10 };
        (i32::MIN..=first).rev().find(|number| !self.units.contains_key(number)).unwrap_or(i32::MIN)
    }

    /// Lets other threads have the units. Gives what to pass to [`Self::reclaim_units`].
    pub fn lend_units(&mut self) -> Holding {
        let holding = std::mem::replace(&mut self.holding, Holding::No);
        if holding != Holding::No {
            let cupboard = self.cupboard.get_or_insert_default();
            let mut contents = lock(&cupboard.contents);
            std::mem::swap(&mut contents.units, &mut self.units);
            std::mem::swap(&mut contents.displaced, &mut self.displaced);
            if self.depth > 0 {
                self.units.extend(contents.units.extract_if(|_, unit| unit.internal.is_some()));
            }
            (contents.has_output, contents.pipe_was_closed) = (self.has_output, self.pipe_was_closed);
            contents.is_stocked = true;
            if contents.waiting > 0 {
                cupboard.restocked.notify_one();
            }
        }
        holding
    }

    pub fn reclaim_units(&mut self, holding: Holding) {
        let Some(cupboard) = self.cupboard.as_ref().filter(|_| holding != Holding::No) else { return };
        if std::mem::replace(&mut self.holding, holding) != Holding::No {
            return;
        }
        let mut contents = lock(&cupboard.contents);
        contents.waiting += 1;
        let waited = cupboard.restocked.wait_while(contents, |contents| !contents.is_stocked);
        let mut contents = waited.unwrap_or_else(PoisonError::into_inner);
        (contents.waiting, contents.is_stocked) = (contents.waiting - 1, false);
        std::mem::swap(&mut contents.units, &mut self.units);
        std::mem::swap(&mut contents.displaced, &mut self.displaced);
        self.units.extend(contents.units.drain());
        self.has_output |= contents.has_output;
        self.pipe_was_closed |= contents.pipe_was_closed;
    }

    #[inline]
    pub(super) fn hold_units_for_statement(&mut self) {
        if self.holding == Holding::No {
            self.reclaim_units(Holding::Above(self.depth - 1));
        }
    }

    pub fn holding_units<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        if self.holding != Holding::No {
            return work(self);
        }
        self.reclaim_units(Holding::Always);
        let result = work(self);
        self.lend_units();
        result
    }
}
