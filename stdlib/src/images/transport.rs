//! What images do to one another, and the side of the image that it is done to.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU32, AtomicU64};

use fvm_vm::memory::{Card, Window};
use fvm_vm::{Fault, Memory, Result};

use crate::item::{Axis, Shape};
use crate::protocol::Atomic;

/// Operations on one image arrive in the order in which another started them.
pub trait Transport: Send {
    /// This image's.
    fn home(&self) -> &Home;
    fn get(&self, image: usize, section: Section, into: &mut [u8]) -> Result<()>;
    /// It need not have arrived on return.
    fn put(&self, image: usize, section: Section, from: &[u8]) -> Result<()>;
    /// Gives the old value.
    fn exchange(&self, image: usize, word: Word, change: Change) -> Result<u64>;
    /// The same, with no wait for it to arrive.
    fn post(&self, image: usize, word: Word, change: Change) -> Result<()>;
    /// Waits until all that was put has arrived. The `next` image is about to get a post, which arrives after it anyway.
    fn fence(&self, next: Option<usize>) -> Result<()>;
    /// Gives false if nothing can ever make `is_ready` hold.
    fn wait(&self, memory: &Memory, is_ready: &mut dyn FnMut() -> Result<bool>) -> Result<bool>;
    /// This image has ended. Its memory stays within reach until all have.
    fn leave(&self);
}

/// Runs of bytes in an image's memory, at each combination of subscripts along the axes.
#[derive(Clone, Copy)]
pub struct Section<'a> {
    pub address: u64,
    pub run: u64,
    pub axes: &'a [Axis],
}

impl<'a> Section<'a> {
    pub fn bytes(address: u64, run: u64) -> Self {
        Self { address, run, axes: &[] }
    }

    pub fn of_array(address: u64, element_size: u64, shape: &'a Shape) -> Self {
        let mut section = Self { address, run: element_size, axes: shape.axes() };
        while let [first, rest @ ..] = section.axes
            && (first.stride == section.run || first.extent <= 1)
        {
            (section.run, section.axes) = (section.run.saturating_mul(first.extent), rest);
        }
        section
    }

    pub fn size(self) -> u64 {
        self.axes.iter().fold(self.run, |size, axis| size.saturating_mul(axis.extent))
    }

    /// The address of each run, in order.
    #[inline]
    fn each_run(self, visit: &mut impl FnMut(u64) -> Result<()>) -> Result<()> {
        let Some((last, axes)) = self.axes.split_last() else { return visit(self.address) };
        let mut addresses = (0..last.extent).map(|at| self.address.wrapping_add(at.wrapping_mul(last.stride)));
        match axes {
            [] => addresses.try_for_each(visit),
            _ => addresses.try_for_each(|address| Self { address, axes, ..self }.each_run(visit)),
        }
    }
}

/// A word that is changed atomically.
#[derive(Clone, Copy)]
pub enum Word {
    /// An atom, lock or event of the program.
    At(u64),
    /// One of the library's own, which the program cannot spoil.
    Mail(usize),
}

/// The words of an image's mailbox.
pub mod mail {
    /// The address of its static data.
    pub const STATICS: usize = 0;
    /// A random number. That of the first image is common to all.
    pub const SEED: usize = 1;
    /// The outcome of a meeting, plus 1.
    pub const DISMISSAL: usize = 2;
    /// On the first image, the lock of CRITICAL.
    pub const CRITICAL: usize = 3;
    /// The result of a reduction that fits in a word.
    pub const RESULT: usize = 4;

    /// What that image has ended with.
    pub const fn status(image: usize) -> usize {
        8 + 4 * image
    }

    /// What that image brings to a meeting, plus 1.
    pub const fn arrival(image: usize) -> usize {
        status(image) + 1
    }

    /// How many of that image's SYNC IMAGES have not been matched.
    pub const fn syncs(image: usize) -> usize {
        status(image) + 2
    }

    /// The first word of what that image brings to a reduction.
    pub const fn parcel(image: usize) -> usize {
        status(image) + 3
    }
}

#[derive(Clone, Copy)]
pub struct Change(pub Atomic, pub u64, pub u64);

impl Change {
    pub const LOAD: Self = Self(Atomic::Load, 0, 0);
    pub const INCREMENT: Self = Self(Atomic::Add, 1, 0);

    pub fn store(value: u64) -> Self {
        Self(Atomic::Store, value, 0)
    }
}

macro_rules! apply {
    ($word:expr, $change:expr, $integer:ty) => {{
        let (word, Change(operation, a, b)) = ($word, $change);
        let (a, b) = (a as $integer, b as $integer);
        match operation {
            Atomic::Load => word.load(SeqCst),
            Atomic::Store => word.swap(a, SeqCst),
            Atomic::Add => word.fetch_add(a, SeqCst),
            Atomic::And => word.fetch_and(a, SeqCst),
            Atomic::Or => word.fetch_or(a, SeqCst),
            Atomic::Xor => word.fetch_xor(a, SeqCst),
            Atomic::Swap => word.compare_exchange(a, b, SeqCst, SeqCst).unwrap_or_else(|old| old),
        }
    }};
}

/// An image's memory and mailbox.
pub struct Home {
    window: Window,
}

impl Home {
    pub fn new(memory: &Memory, images: usize) -> Result<Self> {
        use std::hash::BuildHasher;
        let window = memory.window(mail::status(images))?;
        let mailbox = window.words();
        mailbox[mail::STATICS].store(memory.static_address(0), SeqCst);
        mailbox[mail::SEED].store(std::hash::RandomState::new().hash_one(0), SeqCst);
        Ok(Self { window })
    }

    pub fn of_process(card: Card, images: usize) -> Option<Self> {
        Window::of_process(card, mail::status(images)).map(|window| Self { window })
    }

    pub fn card(&self) -> Card {
        self.window.card()
    }

    pub fn covers(&self, word: Word) -> bool {
        !matches!(word, Word::At(address) if !self.window.covers(address))
    }

    #[inline]
    pub fn mailbox(&self) -> &[AtomicU64] {
        self.window.words()
    }

    /// `into` has the section's size.
    pub fn read(&self, section: Section, into: &mut [u8]) -> Result<()> {
        fn words<const N: usize>(window: &Window, section: Section, into: &mut [u8]) -> Result<()> {
            let mut parts = into.as_chunks_mut::<N>().0.iter_mut();
            section.each_run(&mut |address| parts.next().map_or(Ok(()), |part| window.read(address, part)))
        }
        match section.run {
            _ if into.is_empty() => Ok(()),
            4 => words::<4>(&self.window, section, into),
            8 => words::<8>(&self.window, section, into),
            run => {
                let mut parts = into.chunks_mut(run as usize);
                section.each_run(&mut |address| parts.next().map_or(Ok(()), |part| self.window.read(address, part)))
            }
        }
    }

    pub fn write(&self, section: Section, from: &[u8]) -> Result<()> {
        fn words<const N: usize>(window: &Window, section: Section, from: &[u8]) -> Result<()> {
            let mut parts = from.as_chunks::<N>().0.iter();
            section.each_run(&mut |address| parts.next().map_or(Ok(()), |part| window.write(address, part)))
        }
        match section.run {
            _ if from.is_empty() => Ok(()),
            4 => words::<4>(&self.window, section, from),
            8 => words::<8>(&self.window, section, from),
            run => {
                let mut parts = from.chunks(run as usize);
                section.each_run(&mut |address| parts.next().map_or(Ok(()), |part| self.window.write(address, part)))
            }
        }
    }

    pub fn change(&self, word: Word, change: Change) -> Result<u64> {
        Ok(match word {
            Word::At(address) => {
                let atom: &AtomicU32 = self.window.word(address)?;
                i64::from(apply!(atom, change, u32) as i32) as u64
            }
            Word::Mail(index) => apply!(self.mailbox().get(index).ok_or_else(Fault::invalid_address)?, change, u64),
        })
    }
}
