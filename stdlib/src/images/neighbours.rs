//! Images that are processes of one machine map one another's memory, so that a transfer is a copy.
//!
//! Messages serve for the rest: other machines, a process that may not be opened, and memory that C has allocated. One
//! that goes to a neighbour is confirmed at once, so that no copy overtakes it.

use std::cell::{Cell, OnceCell};

use fvm_vm::memory::Card;
use fvm_vm::{Memory, Result};

use super::remote::Remote;
use super::transport::{Change, Home, Section, Transport, Word};

/// The address space that the neighbours may take, which is a quarter of all that there is.
const MOST_MAPPED: u64 = 1 << 45;
/// How often a waiting image looks at its own words for each look for a message, which takes much longer.
const LOOKS: u32 = 64;

pub struct Neighbours {
    remote: Remote,
    image: usize,
    /// Each is mapped when it is first needed.
    homes: Vec<(Card, OnceCell<Option<Home>>)>,
    mapped: Cell<u64>,
    /// Data has gone by message since the last fence.
    has_sent: Cell<bool>,
}

impl Neighbours {
    pub fn new(remote: Remote, image: usize, cards: &[u64]) -> Self {
        let homes = cards.as_chunks().0.iter().map(|&words| (Card::from_words(words), OnceCell::new())).collect();
        Self { remote, image, homes, mapped: Cell::new(0), has_sent: Cell::new(false) }
    }

    #[inline]
    fn neighbour(&self, image: usize) -> Option<&Home> {
        let (card, home) = self.homes.get(image).filter(|_| image != self.image)?;
        let map = || {
            let total = Some(self.mapped.get().saturating_add(card.span())).filter(|&total| total <= MOST_MAPPED)?;
            Home::of_process(*card, self.homes.len()).inspect(|_| self.mapped.set(total))
        };
        home.get_or_init(map).as_ref()
    }

    fn holder(&self, image: usize, word: Word) -> Option<&Home> {
        self.neighbour(image).filter(|home| home.covers(word))
    }

    fn note_message(&self, image: usize) -> Result<()> {
        self.has_sent.set(true);
        if self.neighbour(image).is_some() { self.fence(None) } else { Ok(()) }
    }
}

impl Transport for Neighbours {
    fn home(&self) -> &Home {
        self.remote.home()
    }

    fn get(&self, image: usize, section: Section, into: &mut [u8]) -> Result<()> {
        match self.holder(image, Word::At(section.address)) {
            Some(home) => home.read(section, into),
            None => self.remote.get(image, section, into),
        }
    }

    fn put(&self, image: usize, section: Section, from: &[u8]) -> Result<()> {
        match self.holder(image, Word::At(section.address)) {
            Some(home) => home.write(section, from),
            None if image == self.image => self.home().write(section, from),
            None => self.remote.put(image, section, from).and_then(|()| self.note_message(image)),
        }
    }

    fn exchange(&self, image: usize, word: Word, change: Change) -> Result<u64> {
        match self.holder(image, word) {
            Some(home) => home.change(word, change),
            None => self.remote.exchange(image, word, change),
        }
    }

    fn post(&self, image: usize, word: Word, change: Change) -> Result<()> {
        match self.holder(image, word) {
            Some(home) => home.change(word, change).map(drop),
            None => self.remote.post(image, word, change).and_then(|()| self.note_message(image)),
        }
    }

    fn fence(&self, next: Option<usize>) -> Result<()> {
        std::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst);
        if self.has_sent.get() {
            self.remote.fence(next)?;
            self.has_sent.set(next.is_some());
        }
        Ok(())
    }

    fn wait(&self, memory: &Memory, is_ready: &mut dyn FnMut() -> Result<bool>) -> Result<bool> {
        let looks = if self.mapped.get() == 0 { 1 } else { LOOKS };
        self.remote.wait(memory, &mut || {
            for _ in 1..looks {
                if is_ready()? {
                    return Ok(true);
                }
                std::hint::spin_loop();
            }
            is_ready()
        })
    }

    fn leave(&self) {
        self.remote.leave();
    }
}
