//! Synchronization and collectives.
//!
//! All that involves a whole team is a *meeting*. Each member tells the leader that it has arrived, with the address of
//! what it brings, and waits. The leader does the work on their memory and then dismisses them. It is the first member
//! that has not ended, so a meeting goes on without the images that have, and they are reported.
//!
//! Most reductions are of one number. That comes with the arrival and goes with the dismissal, which saves the leader
//! two trips to each member.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use fvm_vm::{Fault, Memory, Result};

use super::Image;
use super::teams::no_such_image;
use super::transport::{Change, Section, Word, mail};
use crate::protocol::Atomic;
use crate::protocol::image_status::*;

/// A meeting that this image leads.
#[derive(Default)]
pub struct Meeting {
    /// Each image that came, with its address. The first is the leader.
    pub present: Vec<(usize, u64)>,
    /// The one image that wants the result of a reduction.
    pub receiver: Option<usize>,
    /// A member that has ended.
    absent: Option<usize>,
    /// The result has gone by mail.
    has_mailed: bool,
}

/// In a dismissal. Above it are the status and, plus 1, the number of a member that has ended.
const HAS_RESULT: u64 = 2;

fn as_word(bytes: &[u8]) -> Option<u64> {
    let mut word = [0; 8];
    word.get_mut(..bytes.len())?.copy_from_slice(bytes);
    Some(u64::from_ne_bytes(word))
}

impl Meeting {
    pub fn is_complete(&self) -> bool {
        self.absent.is_none() && !self.present.is_empty()
    }
}

impl Image {
    fn mail(&self, word: usize) -> &AtomicU64 {
        &self.transport.home().mailbox()[word]
    }

    pub(super) fn status(&self, image: usize) -> i64 {
        self.mail(mail::status(image)).load(SeqCst) as i64
    }

    fn wait(&self, memory: &Memory, what: &str, mut is_ready: impl FnMut() -> Result<bool>) -> Result<()> {
        match self.transport.wait(memory, &mut is_ready)? {
            true => Ok(()),
            false if self.teams[0].members.len() == 1 => {
                Err(Fault::error(format!("{what} would never end: there is only one image")))
            }
            false => Err(Fault::error(format!("{}: every image waits, and this one is in {what}", super::DEADLOCK))),
        }
    }

    /// Waits until the word is not 0. Gives false if the image that is to set it ends instead.
    fn hear_from(&self, memory: &Memory, what: &str, image: usize, word: usize) -> Result<bool> {
        let has_come = || self.mail(word).load(SeqCst) != 0;
        self.wait(memory, what, || Ok(has_come() || self.status(image) != 0))?;
        Ok(has_come())
    }

    /// A stopped image is more to the point than a failed one.
    fn graver(&self, known: Option<usize>, image: usize) -> Option<usize> {
        known.filter(|&known| self.status(known) == STOPPED).or(Some(image))
    }

    fn miss(&mut self, image: Option<usize>, status: i64) {
        let verb = if status == FAILED { "failed" } else { "stopped" };
        self.condition = image.map(|image| (status, format!("image {} has {verb}", image + 1)));
    }

    pub(super) fn probe(&mut self, image: usize) {
        self.miss(Some(image).filter(|&image| self.status(image) == FAILED), FAILED);
    }

    /// Afterwards `meeting` has members only on the leader, which must then dismiss them.
    fn meet(&mut self, memory: &Memory, team: usize, what: &str, address: u64) -> Result<()> {
        self.attend(memory, team, what, address, None).map(drop)
    }

    pub(super) fn meet_to_reduce(&mut self, memory: &mut Memory, address: u64, bytes: u64) -> Result<()> {
        let parcel = as_word(memory.bytes(address, bytes)?);
        if self.attend(memory, self.current, "a collective subroutine", address, parcel)? {
            let result = self.mail(mail::RESULT).load(SeqCst).to_ne_bytes();
            memory.write_bytes(address, &result[..bytes.min(8) as usize])?;
        }
        Ok(())
    }

    pub(super) fn parcel_of(&self, image: usize) -> [u8; 8] {
        self.mail(mail::parcel(image)).load(SeqCst).to_ne_bytes()
    }

    /// Says whether a result has come by mail.
    fn attend(&mut self, memory: &Memory, team: usize, what: &str, address: u64, parcel: Option<u64>) -> Result<bool> {
        let (mut present, mut absent) = (std::mem::take(&mut self.meeting.present), None);
        self.meeting = Meeting::default();
        present.clear();
        for &member in &self.teams[team].members {
            if member == self.image {
                present.push((member, address));
            } else if !present.is_empty() {
                match self.hear_from(memory, what, member, mail::arrival(member))? {
                    true => present.push((member, self.mail(mail::arrival(member)).swap(0, SeqCst) - 1)),
                    false => absent = self.graver(absent, member),
                }
            } else {
                self.transport.fence(Some(member))?;
                if let Some(parcel) = parcel {
                    self.transport.post(member, Word::Mail(mail::parcel(self.image)), Change::store(parcel))?;
                }
                self.transport.post(member, Word::Mail(mail::arrival(self.image)), Change::store(address + 1))?;
                if self.hear_from(memory, what, member, mail::DISMISSAL)? {
                    let verdict = self.mail(mail::DISMISSAL).swap(0, SeqCst);
                    let ended = (verdict >> 24).checked_sub(1).map(|image| image as usize);
                    self.miss(ended, (verdict >> 8 & 0xffff) as i64);
                    return Ok(verdict & HAS_RESULT != 0);
                }
                absent = self.graver(absent, member);
            }
        }
        self.meeting = Meeting { present, receiver: None, absent, has_mailed: false };
        Ok(false)
    }

    pub(super) fn dismiss(&mut self) -> Result<()> {
        let Meeting { present, absent, receiver, has_mailed } = &self.meeting;
        let Some(others) = present.get(1..) else { return Ok(()) };
        let status = absent.map_or(0, |image| self.status(image));
        let verdict = absent.map_or(0, |image| (image as u64 + 1) << 24 | (status as u64) << 8) | 1;
        self.transport.fence(if let [(only, _)] = others { Some(*only) } else { None })?;
        for &(image, _) in others {
            let result = if *has_mailed && receiver.is_none_or(|only| only == image) { HAS_RESULT } else { 0 };
            self.transport.post(image, Word::Mail(mail::DISMISSAL), Change::store(verdict | result))?;
        }
        self.miss(self.meeting.absent, status);
        self.meeting.present.clear();
        Ok(())
    }

    pub(super) fn synchronize(&mut self, memory: &Memory, team: usize, what: &str) -> Result<()> {
        self.meet(memory, team, what, 0)?;
        self.dismiss()
    }

    /// Each member of the current team with its two words, which are 0 if it has ended.
    pub(super) fn gather(&mut self, memory: &mut Memory, what: &str, a: u64, b: u64) -> Result<Vec<(usize, u64, u64)>> {
        let members = self.teams[self.current].members.clone();
        let bytes = 16 * members.len() as u64;
        let table = memory.allocate(bytes)?;
        memory.write(table, [a, b]);
        self.meet(memory, self.current, what, table)?;
        let (mut rows, mut present) = (vec![[0u64; 2]; members.len()], self.meeting.present.iter().peekable());
        for (member, row) in members.iter().zip(&mut rows) {
            if let Some(&(image, address)) = present.next_if(|it| it.0 == *member) {
                self.transport.get(image, Section::bytes(address, 16), bytemuck::bytes_of_mut(row))?;
            }
        }
        self.share(bytemuck::cast_slice(&rows))?;
        self.dismiss()?;
        let rows = members.into_iter().zip(0..).map(|(image, at)| (image, memory.read::<[u64; 2]>(table + 16 * at)));
        let rows = rows.map(|(image, [a, b])| (image, a, b)).collect();
        _ = memory.free(table);
        Ok(rows)
    }

    /// The leader puts this at the address that each member brought.
    pub(super) fn share(&mut self, bytes: &[u8]) -> Result<()> {
        let word = as_word(bytes);
        self.meeting.has_mailed = word.is_some();
        let Meeting { present, receiver, .. } = &self.meeting;
        let mut receivers = present.iter().filter(|(image, _)| receiver.is_none_or(|only| only == *image));
        receivers.try_for_each(|&(image, at)| match word.filter(|_| image != self.image) {
            Some(word) => self.transport.post(image, Word::Mail(mail::RESULT), Change::store(word)),
            None => self.transport.put(image, Section::bytes(at, bytes.len() as u64), bytes),
        })
    }

    pub(super) fn broadcast(&mut self, memory: &mut Memory, address: u64, bytes: u64, index: i64) -> Result<()> {
        let source = self.member(index, 0, 0)?;
        self.meet(memory, self.current, "CO_BROADCAST", address)?;
        if let Some(&(_, from)) = self.meeting.present.iter().find(|it| it.0 == source && self.meeting.is_complete()) {
            let data = memory.bytes_mut(address, bytes)?;
            if source != self.image {
                self.transport.get(source, Section::bytes(from, bytes), data)?;
            }
            for &(image, to) in self.meeting.present[1..].iter().filter(|it| it.0 != source) {
                self.transport.put(image, Section::bytes(to, bytes), data)?;
            }
        }
        self.dismiss()
    }

    /// `None` is every image.
    pub(super) fn sync_images(&mut self, memory: &Memory, indices: Option<Vec<i64>>) -> Result<()> {
        let members = &self.teams[self.current].members;
        let mut indices = indices.unwrap_or_else(|| (1..=members.len() as i64).collect());
        indices.sort_unstable();
        let outside = indices.iter().find(|index| !(1..=members.len() as i64).contains(index));
        let twice = indices.windows(2).find(|pair| pair[0] == pair[1]);
        let problem = outside.map(|&index| no_such_image(index, members.len()));
        if let Some(problem) = problem.or(twice.map(|pair| format!("SYNC IMAGES names image {} twice", pair[0]))) {
            self.condition = Some((WRONG_IMAGE, problem));
            return Ok(());
        }
        let others = || indices.iter().map(|&index| members[index as usize - 1]).filter(|&image| image != self.image);
        self.transport.fence(others().next().filter(|_| others().count() == 1))?;
        others()
            .try_for_each(|image| self.transport.post(image, Word::Mail(mail::syncs(self.image)), Change::INCREMENT))?;
        let mut absent = None;
        for image in others() {
            match self.hear_from(memory, "SYNC IMAGES", image, mail::syncs(image))? {
                true => _ = self.mail(mail::syncs(image)).fetch_sub(1, SeqCst),
                false => absent = self.graver(absent, image),
            }
        }
        self.miss(absent, absent.map_or(0, |image| self.status(image)));
        Ok(())
    }

    /// A lock holds the number of the image that has it, plus 1.
    pub(super) fn lock(&mut self, memory: &Memory, (image, word): (usize, Word), waits: bool) -> Result<bool> {
        self.transport.fence(None)?;
        let (own, mut holder) = (self.image as u64 + 1, 0);
        let has_failed = |holder: u64| {
            (1..=self.statics.len() as u64).contains(&holder) && self.status(holder as usize - 1) == FAILED
        };
        self.wait(memory, if let Word::Mail(_) = word { "CRITICAL" } else { "LOCK" }, || {
            holder = self.transport.exchange(image, word, Change(Atomic::Swap, 0, own))?;
            if has_failed(holder) {
                return Ok(self.transport.exchange(image, word, Change(Atomic::Swap, holder, own))? == holder);
            }
            Ok(holder == 0 || holder == own || !waits)
        })?;
        let is_inherited = has_failed(holder);
        self.condition = match word {
            _ if holder == own => Some((LOCKED, "the lock is already held by this image".into())),
            Word::At(_) if is_inherited => {
                Some((UNLOCKED_FAILED_IMAGE, format!("image {holder} failed while it held the lock")))
            }
            _ => None,
        };
        Ok(holder == 0 || is_inherited)
    }

    pub(super) fn unlock(&mut self, (image, word): (usize, Word)) -> Result<()> {
        self.transport.fence(Some(image))?;
        let own = self.image as u64 + 1;
        self.condition = match self.transport.exchange(image, word, Change(Atomic::Swap, own, 0))? {
            0 => Some((UNLOCKED, "the lock is not locked".into())),
            holder if holder != own => Some((LOCKED_OTHER_IMAGE, format!("the lock is held by image {holder}"))),
            _ => None,
        };
        Ok(())
    }

    pub(super) fn await_event(&mut self, memory: &Memory, event: u64, count: i64) -> Result<()> {
        self.transport.fence(None)?;
        let (home, count, images) = (self.transport.home(), count.max(1), self.statics.len());
        let has_enough = || Ok(home.change(Word::At(event), Change::LOAD)? as i64 >= count);
        let is_alone = || images > 1 && (0..images).all(|image| image == self.image || self.status(image) != 0);
        self.wait(memory, "EVENT WAIT", || Ok(has_enough()? || is_alone()))?;
        if has_enough()? {
            return home.change(Word::At(event), Change(Atomic::Add, count.wrapping_neg() as u64, 0)).map(drop);
        }
        // The standard keeps STAT_STOPPED_IMAGE from this statement.
        self.condition = Some((WRONG_IMAGE, "the event can never be posted: every other image has ended".into()));
        Ok(())
    }

    /// Tells every image that this one has ended.
    pub(super) fn leave(&mut self) -> Result<()> {
        self.transport.fence(None)?;
        let status = Change::store(if self.has_failed { FAILED } else { STOPPED } as u64);
        (0..self.statics.len())
            .try_for_each(|image| self.transport.post(image, Word::Mail(mail::status(self.image)), status))?;
        self.transport.leave();
        Ok(())
    }
}
