//! Coarrays.
//!
//! Each image is an instance with a memory of its own. Compiled code works out the address of a coindexed object on the
//! other image, and the natives here move its bytes. Static coarrays lie at the same offset on every image, and the
//! addresses of an allocatable one are exchanged when it is allocated.
//!
//! Everything is written once, over a [`Transport`] that can read, write and atomically change another image's memory:
//! [`local`] for threads, [`remote`] for processes, and around that [`neighbours`] for the processes of one machine. A
//! program that is joined to no others is the only image.

mod local;
mod meetings;
mod neighbours;
mod remote;
mod teams;
mod transport;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use fvm_vm::memory::Card;
use fvm_vm::native::{Images, Implementation};
use fvm_vm::{Fault, FaultKind, Instance, Memory, Result};
pub use remote::Wire;

use self::local::Local;
use self::teams::Owner;
use self::transport::{Change, Section, Transport, Word, mail};
use crate::State;
use crate::item::{Item, argument, give};
use crate::protocol::Atomic;

/// The message of each image in a deadlock starts with this.
pub const DEADLOCK: &str = "deadlock";

/// A lower and an upper one for each codimension.
const MOST_COBOUNDS: usize = 30;
/// A loop that waits for an atom to change lets other images run after this many looks.
const PATIENCE: u32 = 64;

/// An instance's place among the images, which its threads share.
#[derive(Clone, Default)]
pub struct Membership(Arc<Mutex<Option<Image>>>);

struct Image {
    transport: Box<dyn Transport>,
    /// Its own number, from 0.
    image: usize,
    /// The address of each image's static data, or 0 until it has been asked.
    statics: Vec<u64>,
    /// The first is the initial team.
    teams: Vec<teams::Team>,
    current: usize,
    /// By their addresses here.
    coarrays: BTreeMap<u64, teams::Coarray>,
    meeting: meetings::Meeting,
    /// The STAT= and ERRMSG= of the statement in progress.
    condition: Option<(i64, String)>,
    /// How many seeds all images have been given alike.
    common_seeds: u64,
    looks: u32,
    has_failed: bool,
}

/// Makes the instances the images of one program, to be run on threads.
pub fn join_threads<'i>(instances: impl Iterator<Item = &'i mut Instance>) -> Result<()> {
    let mut instances: Vec<_> = instances.collect();
    let (count, transports) =
        (instances.len(), Local::join(&instances.iter().map(|it| &it.memory).collect::<Vec<_>>())?);
    for (image, (instance, transport)) in instances.iter_mut().zip(transports).enumerate() {
        instance.state::<State>().0.images = Membership::of(Image::new(Box::new(transport), image, count));
    }
    Ok(())
}

/// Makes the instance one of `count` images, each in a process of its own.
pub fn join_processes(instance: &mut Instance, image: usize, count: usize, mut wire: Box<dyn Wire>) -> Result<()> {
    let home = transport::Home::new(&instance.memory, count)?;
    let mut cards = wire.gather(&home.card().to_words());
    // A process that keeps its memory to itself maps no other's.
    if home.card() == Card::default() {
        cards.clear();
    }
    let transport = neighbours::Neighbours::new(remote::Remote::new(home, image, wire), image, &cards);
    instance.state::<State>().0.images = Membership::of(Image::new(Box::new(transport), image, count));
    Ok(())
}

impl Membership {
    fn of(image: Image) -> Self {
        Self(Arc::new(Mutex::new(Some(image))))
    }

    /// The image has ended normally.
    pub fn leave(&self) -> Result<()> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).as_mut().map_or(Ok(()), Image::leave)
    }

    #[inline]
    fn with<T>(&self, memory: &mut Memory, work: impl FnOnce(&mut Image, &mut Memory) -> Result<T>) -> Result<T> {
        let mut image = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let own = match &mut *image {
            Some(own) => own,
            None => image.insert(Image::new(Box::new(Local::join(&[memory])?.next().expect("there is one")), 0, 1)),
        };
        work(own, memory)
    }

    /// The image's number, and if it `is_wanted` a new random number that is the same on each.
    pub(crate) fn seed(&self, memory: &mut Memory, is_wanted: bool) -> Result<(u64, u64)> {
        self.with(memory, |own, _| {
            own.common_seeds += u64::from(is_wanted);
            let first =
                is_wanted.then(|| own.transport.exchange(0, Word::Mail(mail::SEED), Change::LOAD)).transpose()?;
            Ok((own.image as u64, first.unwrap_or(0).wrapping_add(own.common_seeds)))
        })
    }
}

impl Image {
    fn new(transport: Box<dyn Transport>, image: usize, count: usize) -> Self {
        Self {
            transport,
            image,
            statics: vec![0; count],
            teams: vec![teams::Team::initial(count)],
            current: 0,
            coarrays: BTreeMap::new(),
            meeting: meetings::Meeting::default(),
            condition: None,
            common_seeds: 0,
            looks: 0,
            has_failed: false,
        }
    }

    /// The image that a native's argument names.
    fn named(&self, image: u64) -> usize {
        if image < self.statics.len() as u64 { image as usize } else { self.image }
    }

    fn lock_word(&self, image: u64, address: u64) -> (usize, Word) {
        if address == 0 { (0, Word::Mail(mail::CRITICAL)) } else { (self.named(image), Word::At(address)) }
    }

    fn transfer(&self, memory: &mut Memory, image: usize, remote: Section, local: u64, is_put: bool) -> Result<()> {
        let size = remote.size();
        match (image == self.image, is_put) {
            (true, true) if remote.axes.is_empty() => memory.copy(remote.address, local, size),
            (true, false) if remote.axes.is_empty() => memory.copy(local, remote.address, size),
            // The two may overlap.
            (true, true) => self.transport.put(image, remote, &Vec::from(memory.bytes(local, size)?)),
            (true, false) => {
                let mut copy = Vec::from(memory.bytes(local, size)?);
                self.transport.get(image, remote, &mut copy).and_then(|()| memory.write_bytes(local, &copy))
            }
            (false, true) => self.transport.put(image, remote, memory.bytes(local, size)?),
            (false, false) => self.transport.get(image, remote, memory.bytes_mut(local, size)?),
        }
    }

    fn update(&self, memory: &mut Memory, image: usize, remote: Item, new: u64, old: u64) -> Result<()> {
        let (size, shape) = (remote.element_size(), remote.shape(memory));
        let whole = Section::of_array(remote.address, size, &shape);
        let (now, before) = (memory.bytes(new, whole.size())?, memory.bytes(old, whole.size())?);
        if now == before {
            return Ok(());
        }
        let pairs = || now.chunks(size as usize).zip(before.chunks(size as usize));
        if pairs().all(|(now, before)| now != before) {
            return self.transport.put(image, whole, now);
        }
        let mut changed = shape.addresses(remote.address).zip(pairs()).filter(|(_, (now, before))| now != before);
        changed.try_for_each(|(address, (now, _))| self.transport.put(image, Section::bytes(address, size), now))
    }

    fn atomic(&mut self, image: usize, address: u64, change: Change) -> Result<u64> {
        if let Atomic::Load | Atomic::Swap = change.0 {
            self.looks = (self.looks + 1) % PATIENCE;
            if self.looks == 0 && self.statics.len() > 1 {
                std::thread::yield_now();
            }
        }
        self.transport.exchange(image, Word::At(address), change)
    }

    fn report(&mut self, memory: &mut Memory, has_stat: bool, message: Option<Item>) -> Result<i64> {
        match self.condition.take() {
            None => Ok(0),
            Some((_, text)) if !has_stat => Err(Fault::error(text)),
            Some((code, text)) => message.map_or(Ok(()), |item| item.set_text(memory, text.as_bytes())).map(|()| code),
        }
    }

    /// Gives the native's first result, if it has one.
    #[inline(always)]
    fn perform(&mut self, function: Images, memory: &mut Memory, args: &[u64]) -> Result<i64> {
        let (word, int) = (|index| argument(args, index), |index| argument(args, index) as i64);
        let item = |memory: &Memory, index: usize| Item::list::<1>(memory, &args[index..]).map(|[item]| item);
        let image = self.named(word(0));
        match function {
            Images::ThisImage => return self.own_index(int(0)),
            Images::Count => return Ok(self.members(int(0), int(1))?.len() as i64),
            Images::TeamNumber => return Ok(self.teams[self.team(int(0))?].number),
            Images::GetTeam => return self.team_at(int(0)),
            Images::Status => return Ok(self.status(self.member(int(0), int(1), 0)?)),
            Images::WithStatus => {
                let mut found =
                    self.members(int(2), 0)?.iter().zip(1..).filter(|(image, _)| self.status(**image) == int(0));
                let place = word(1).checked_sub(1).map(|place| found.nth(place as usize).map_or(0, |it| it.1));
                return Ok(place.unwrap_or_else(|| found.count() as i64));
            }
            Images::Cobound => return self.cobound(word(0), word(1) as usize),
            Images::Locate => return Ok(self.member(int(1), int(2), int(3))? as i64),
            Images::Probe => self.probe(image),
            Images::Get | Images::Put => {
                self.transfer(memory, image, Section::bytes(word(1), word(3)), word(2), function == Images::Put)?
            }
            Images::GetArray | Images::PutArray => {
                let remote = Item::new(memory, &args[1..])?;
                let shape = remote.shape(memory);
                let remote = Section::of_array(remote.address, remote.element_size(), &shape);
                self.transfer(memory, image, remote, word(4), function == Images::PutArray)?;
            }
            Images::Update => self.update(memory, image, Item::new(memory, &args[1..])?, word(4), word(5))?,
            Images::Atomic => {
                let operation = Atomic::ALL.get(word(2) as usize).copied().unwrap_or(Atomic::Load);
                return Ok(self.atomic(image, word(1), Change(operation, word(3), word(4)))? as i64);
            }
            Images::Register => {
                let cobounds = Item::new(memory, &args[4..])?.integers(memory, MOST_COBOUNDS);
                self.register(memory, [0, 1, 2, 3].map(word), cobounds)?;
            }
            Images::Release => self.release(memory, word(0))?,
            Images::SyncTeam => {
                self.synchronize(memory, self.team(int(0))?, if int(0) == 0 { "SYNC ALL" } else { "SYNC TEAM" })?
            }
            Images::SyncImages => {
                let most = self.statics.len() + 1 + usize::from(u8::MAX);
                self.sync_images(memory, item(memory, 0)?.map(|indices| indices.integers(memory, most)))?
            }
            Images::SyncMemory => {
                self.transport.fence(None)?;
                // A program may be waiting for a plain variable to change.
                self.transport.exchange(self.image, Word::Mail(mail::STATICS), Change::LOAD)?;
            }
            Images::Lock => return Ok(self.lock(memory, self.lock_word(word(0), word(1)), word(2) != 0)?.into()),
            Images::Unlock => self.unlock(self.lock_word(word(0), word(1)))?,
            Images::Post => {
                self.transport.fence(Some(image))?;
                self.transport.post(image, Word::At(word(1)), Change::INCREMENT)?;
                self.probe(image);
            }
            Images::Await => self.await_event(memory, word(0), int(1))?,
            Images::FormTeam => return self.form_team(memory, int(0), int(1)),
            Images::ChangeTeam => self.change_team(memory, int(0))?,
            Images::EndTeam => unreachable!("it calls back, so the image must not be locked"),
            Images::Broadcast => self.broadcast(memory, word(0), word(1), int(2))?,
            Images::Meet => {
                let receiver = item(memory, 2)?.map(|index| self.member(index.integer(memory), 0, 0)).transpose()?;
                self.meet_to_reduce(memory, word(0), word(1))?;
                self.meeting.receiver = receiver;
                return Ok(if self.meeting.is_complete() { self.meeting.present.len() as i64 - 1 } else { 0 });
            }
            Images::Fetch => {
                let other = self.meeting.present.get(word(0).wrapping_add(1) as usize);
                let &(image, address) = other.ok_or_else(Fault::invalid_address)?;
                match self.parcel_of(image).get(..word(2) as usize) {
                    Some(bytes) => memory.write_bytes(word(1), bytes)?,
                    None => self.transfer(memory, image, Section::bytes(address, word(2)), word(1), false)?,
                }
            }
            Images::Share => self.share(memory.bytes(word(0), word(1))?)?,
            Images::Part => self.dismiss()?,
            Images::Report => return self.report(memory, word(0) != 0, item(memory, 1)?),
            Images::Fail => {
                self.has_failed = true;
                return Err(Fault::new(FaultKind::Stop { status: 0, error: false }, "FAIL IMAGE"));
            }
        }
        Ok(0)
    }
}

#[inline(never)]
fn run(function: Images, instance: &mut Instance, args: &[u64], results: &mut [u64]) -> Result<()> {
    use Images::*;
    let static_size = instance.program().static_size;
    let (state, memory) = instance.state::<State>();
    // What an image wrote before it synchronizes appears before what the others write afterwards.
    let ends_segment =
        matches!(function, SyncTeam | SyncImages | Unlock | Post | ChangeTeam | EndTeam | Broadcast | Meet | Register);
    if ends_segment && state.has_output() {
        _ = state.flush();
    }
    if function == EndTeam {
        let left = state.images.with(memory, |own, memory| own.end_team(memory))?;
        return left.into_iter().try_for_each(|(address, owner)| deallocate(instance, address, owner));
    }
    state.images.with(memory, |own, memory| {
        let result = own.perform(function, memory, args)?;
        give(results, result as u64);
        if let (Locate, [_, distance]) = (function, results) {
            let statics = memory.static_address(0)..=memory.static_address(static_size);
            *distance = own.distance(argument(args, 0), result as usize, statics)?;
        }
        Ok(())
    })
}

fn deallocate(instance: &mut Instance, address: u64, Owner { holder, ending }: Owner) -> Result<()> {
    if instance.memory.read::<u64>(holder) != address {
        return Ok(());
    }
    if ending != 0 {
        instance.call_value(&[ending, holder], &mut [])?;
    }
    if instance.memory.free(address) {
        instance.memory.write(holder, 0u64);
    }
    Ok(())
}

pub fn implementation(function: Images) -> Implementation {
    macro_rules! each {
        ($($name:ident)*) => {
            match function {
                $(Images::$name => Implementation::General(|instance, args, results| run(Images::$name, instance, args, results)),)*
            }
        };
    }
    each!(ThisImage Count TeamNumber GetTeam Status WithStatus Cobound Locate Probe Get Put GetArray PutArray Update Atomic
        Register Release SyncTeam SyncImages SyncMemory Lock Unlock Post Await FormTeam ChangeTeam EndTeam Broadcast Meet
        Fetch Share Part Report Fail)
}
