//! Images that are processes, as they reach one another with nothing but messages.
//!
//! Each operation is one message, which the other image carries out on its own memory. One-sided windows would have to
//! cover the whole heap, since a component of a coarray may point anywhere, and a network would pin all of that. A
//! message also carries a strided section whole.
//!
//! An image serves messages whenever it waits. While it computes, a second thread does.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use fvm_vm::{Fault, Memory, Result};

use super::transport::{Change, Home, Section, Transport, Word, mail};
use crate::item::Axis;
use crate::protocol::Atomic;

/// Messages between processes, which arrive in order and are never lost.
pub trait Wire: Send {
    /// It does not wait for the message to be received.
    fn send(&mut self, rank: usize, message: Vec<u8>);
    /// Says who sent the message that it has put in `into`, if one had arrived.
    fn receive(&mut self, into: &mut Vec<u8>) -> Option<usize>;
    /// Every process gives as many words, and gets those of all in their order.
    fn gather(&mut self, own: &[u64]) -> Vec<u64>;
    /// Whether so much is still on its way that the sender should wait.
    fn is_congested(&mut self) -> bool;
    /// Whether a second thread may use it, while the first uses the same network in some other way.
    fn allows_threads(&self) -> bool;
    /// Every process has sent its last request.
    fn close(&mut self);
}

/// How long the second thread sleeps: after it has found a message, and at most.
const SHORTEST_NAP: Duration = Duration::from_micros(50);
const LONGEST_NAP: Duration = Duration::from_millis(2);

/// The first word of a message.
mod kind {
    pub const GET: u64 = 0;
    pub const PUT: u64 = 1;
    pub const EXCHANGE: u64 = 2;
    pub const POST: u64 = 3;
    pub const ANSWER: u64 = 4;
    pub const REFUSAL: u64 = 5;
}

pub struct Remote {
    image: usize,
    home: Arc<Home>,
    line: Arc<Mutex<Line>>,
}

struct Line {
    wire: Box<dyn Wire>,
    home: Arc<Home>,
    message: Vec<u8>,
    /// The images that have been sent something and have not answered since.
    unconfirmed: Vec<usize>,
    /// Another image could not carry out a request of this one.
    is_refused: bool,
    is_closed: bool,
}

fn message(words: &[u64], more: usize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(size_of_val(words) + more);
    bytes.extend_from_slice(bytemuck::cast_slice(words));
    bytes
}

fn about_section(kind: u64, section: Section, more: usize) -> Vec<u8> {
    let head = [kind, section.address, section.run, section.axes.len() as u64];
    let mut bytes = message(&head, 16 * section.axes.len() + more);
    section.axes.iter().for_each(|axis| bytes.extend_from_slice(bytemuck::cast_slice(&[axis.extent, axis.stride])));
    bytes
}

fn about_word(kind: u64, word: Word, Change(operation, a, b): Change) -> Vec<u8> {
    let (is_mail, place) = match word {
        Word::At(address) => (0, address),
        Word::Mail(index) => (1, index as u64),
    };
    message(&[kind, is_mail, place, operation as u64, a, b], 0)
}

/// Takes words from the front of a message.
fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u64; N]> {
    let head = bytes.split_off(..8 * N).ok_or_else(Fault::invalid_address)?;
    Ok(std::array::from_fn(|at| u64::from_ne_bytes(head.as_chunks().0[at])))
}

/// Carries out a request, and gives the answer if it wants one.
fn carry_out(home: &Home, kind: u64, mut bytes: &[u8]) -> Result<Option<Vec<u8>>> {
    if let kind::EXCHANGE | kind::POST = kind {
        let [is_mail, place, operation, a, b] = take(&mut bytes)?;
        let word = if is_mail != 0 { Word::Mail(place as usize) } else { Word::At(place) };
        let operation = *Atomic::ALL.get(operation as usize).ok_or_else(Fault::invalid_address)?;
        let old = home.change(word, Change(operation, a, b))?;
        return Ok((kind == kind::EXCHANGE).then(|| message(&[kind::ANSWER, old], 0)));
    }
    let [address, run, rank] = take(&mut bytes)?;
    let axes = (0..rank).map(|_| take(&mut bytes).map(|[extent, stride]| Axis { lower: 1, extent, stride }));
    let axes = axes.collect::<Result<Vec<_>>>()?;
    let section = Section { address, run, axes: &axes };
    if kind == kind::PUT {
        return home.write(section, bytes).map(|()| None);
    }
    let mut answer = message(&[kind::ANSWER], section.size() as usize);
    answer.resize(8 + section.size() as usize, 0);
    home.read(section, &mut answer[8..]).map(|()| Some(answer))
}

impl Line {
    /// Deals with one message, and gives its kind. An answer is left in `message`.
    fn serve(&mut self) -> Option<u64> {
        let sender = self.wire.receive(&mut self.message)?;
        let mut bytes = &self.message[..];
        let [kind] = take(&mut bytes).ok()?;
        match kind {
            kind::ANSWER => {}
            kind::REFUSAL => self.is_refused = true,
            _ => match carry_out(&self.home, kind, bytes) {
                Ok(answer) => answer.into_iter().for_each(|answer| self.wire.send(sender, answer)),
                Err(_) => self.wire.send(sender, message(&[kind::REFUSAL], 0)),
            },
        }
        Some(kind)
    }

    /// Serves messages until this many answers have come, and gives the last.
    fn answers(&mut self, mut count: usize) -> Result<&[u8]> {
        while count > 0 && !self.is_refused {
            count -= usize::from(self.serve() == Some(kind::ANSWER));
        }
        if self.is_refused {
            return Err(Fault::error("invalid memory reference on another image"));
        }
        Ok(self.message.get(8..).unwrap_or_default())
    }

    fn ask(&mut self, image: usize, request: Vec<u8>) -> Result<&[u8]> {
        self.unconfirmed.retain(|&other| other != image);
        self.wire.send(image, request);
        self.answers(1)
    }

    fn tell(&mut self, image: usize, request: Vec<u8>, is_data: bool) {
        if is_data && !self.unconfirmed.contains(&image) {
            self.unconfirmed.push(image);
        }
        self.wire.send(image, request);
        while self.wire.is_congested() {
            self.serve();
        }
    }
}

fn serve_in_background(line: &Weak<Mutex<Line>>) {
    let mut nap = LONGEST_NAP;
    loop {
        std::thread::sleep(nap);
        let Some(line) = line.upgrade() else { return };
        nap = (2 * nap).min(LONGEST_NAP);
        let Ok(mut line) = line.try_lock() else { continue };
        while !line.is_closed && line.serve().is_some() {
            nap = SHORTEST_NAP;
        }
    }
}

impl Remote {
    pub fn new(home: Home, image: usize, wire: Box<dyn Wire>) -> Self {
        let (home, allows_threads) = (Arc::new(home), wire.allows_threads());
        let (message, unconfirmed, is_refused, is_closed) = Default::default();
        let line = Arc::new(Mutex::new(Line { wire, home: home.clone(), message, unconfirmed, is_refused, is_closed }));
        if allows_threads {
            let weak = Arc::downgrade(&line);
            // Without it, a request waits until this image next does.
            _ = std::thread::Builder::new().name("fvm images".into()).spawn(move || serve_in_background(&weak));
        }
        Self { image, home, line }
    }

    fn line(&self) -> MutexGuard<'_, Line> {
        self.line.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Transport for Remote {
    fn home(&self) -> &Home {
        &self.home
    }

    fn get(&self, image: usize, section: Section, into: &mut [u8]) -> Result<()> {
        if image == self.image {
            return self.home.read(section, into);
        }
        let mut line = self.line();
        let answer = line.ask(image, about_section(kind::GET, section, 0))?;
        (answer.len() == into.len()).then(|| into.copy_from_slice(answer)).ok_or_else(Fault::invalid_address)
    }

    fn put(&self, image: usize, section: Section, from: &[u8]) -> Result<()> {
        if image == self.image {
            return self.home.write(section, from);
        }
        let mut request = about_section(kind::PUT, section, from.len());
        request.extend_from_slice(from);
        self.line().tell(image, request, true);
        Ok(())
    }

    fn exchange(&self, image: usize, word: Word, change: Change) -> Result<u64> {
        let mut line = self.line();
        if image == self.image {
            // The program may be spinning on this word.
            line.serve();
            return self.home.change(word, change);
        }
        take(&mut line.ask(image, about_word(kind::EXCHANGE, word, change))?).map(|[old]| old)
    }

    fn post(&self, image: usize, word: Word, change: Change) -> Result<()> {
        if image == self.image {
            return self.home.change(word, change).map(drop);
        }
        self.line().tell(image, about_word(kind::POST, word, change), matches!(word, Word::At(_)));
        Ok(())
    }

    fn fence(&self, next: Option<usize>) -> Result<()> {
        let line = &mut *self.line();
        let doubtful: Vec<usize> = line.unconfirmed.extract_if(.., |image| Some(*image) != next).collect();
        for &image in &doubtful {
            line.wire.send(image, about_word(kind::EXCHANGE, Word::Mail(mail::STATICS), Change::LOAD));
        }
        line.answers(doubtful.len()).map(drop)
    }

    fn wait(&self, memory: &Memory, is_ready: &mut dyn FnMut() -> Result<bool>) -> Result<bool> {
        while !is_ready()? {
            self.line().serve();
            memory.poll()?;
        }
        Ok(true)
    }

    fn leave(&self) {
        let mut line = self.line();
        let statuses = || self.home.mailbox()[mail::status(0)..].iter().step_by(mail::status(1) - mail::status(0));
        while statuses().any(|status| status.load(SeqCst) == 0) {
            if line.serve().is_none() {
                std::thread::yield_now();
            }
        }
        line.is_closed = true;
        line.wire.close();
    }
}
