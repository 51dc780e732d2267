//! Teams, and where each coarray is on each image.

use fvm_vm::{Fault, Memory, Result};

use super::Image;
use super::transport::{Change, Word, mail};

/// The number of the initial team, and the levels of GET_TEAM.
const INITIAL_NUMBER: i64 = -1;
const INITIAL_LEVEL: i64 = 0;
const PARENT_LEVEL: i64 = 1;

#[derive(PartialEq)]
pub struct Team {
    pub number: i64,
    /// The images, in the order of their indices.
    pub members: Vec<usize>,
    parent: Option<usize>,
    /// The number and members of each team that was formed with it.
    siblings: Vec<(i64, Vec<usize>)>,
}

impl Team {
    pub fn initial(count: usize) -> Self {
        Self { number: INITIAL_NUMBER, members: (0..count).collect(), parent: None, siblings: Vec::new() }
    }
}

/// An allocatable one.
pub struct Coarray {
    bytes: u64,
    cobounds: Vec<i64>,
    /// On each image, or 0 on those outside the team that allocated it.
    addresses: Vec<u64>,
    team: usize,
    owner: Owner,
}

/// The word that points at a coarray, and the procedure value that ends the life of what is there, or 0.
#[derive(Clone, Copy)]
pub struct Owner {
    pub holder: u64,
    pub ending: u64,
}

impl Image {
    /// The place in `teams` of what a team variable holds.
    pub(super) fn team(&self, value: i64) -> Result<usize> {
        match usize::try_from(value) {
            Ok(0) => Ok(self.current),
            Ok(value) if value <= self.teams.len() => Ok(value - 1),
            _ => Err(Fault::error("this team variable has not been defined")),
        }
    }

    pub(super) fn members(&self, team: i64, number: i64) -> Result<&[usize]> {
        let team = &self.teams[self.team(team)?];
        let sibling = || team.siblings.iter().find(|sibling| sibling.0 == number).map(|sibling| &sibling.1[..]);
        match number {
            0 => Ok(&team.members),
            INITIAL_NUMBER => Ok(&self.teams[0].members),
            _ => sibling()
                .ok_or_else(|| Fault::error(format!("no team that was formed with this one has the number {number}"))),
        }
    }

    pub(super) fn member(&self, index: i64, team: i64, number: i64) -> Result<usize> {
        let members = self.members(team, number)?;
        members
            .get(index.wrapping_sub(1) as usize)
            .copied()
            .ok_or_else(|| Fault::error(no_such_image(index, members.len())))
    }

    pub(super) fn own_index(&self, team: i64) -> Result<i64> {
        Ok(self.members(team, 0)?.iter().position(|&image| image == self.image).map_or(0, |place| place as i64 + 1))
    }

    pub(super) fn team_at(&self, level: i64) -> Result<i64> {
        let place = match level {
            INITIAL_LEVEL => 0,
            PARENT_LEVEL => {
                self.teams[self.current].parent.ok_or_else(|| Fault::error("the initial team has no parent"))?
            }
            _ => self.current,
        };
        Ok(place as i64 + 1)
    }

    /// An `index` of 0 leaves the choice to us.
    pub(super) fn form_team(&mut self, memory: &mut Memory, number: i64, index: i64) -> Result<i64> {
        if number <= 0 {
            return Err(Fault::error(format!("the number of a team must be positive, and this is {number}")));
        }
        let mut wishes = self.gather(memory, "FORM TEAM", number as u64, index as u64)?;
        wishes.sort_by_key(|&(image, number, index)| {
            (number, index, self.teams[self.current].members.iter().position(|&it| it == image))
        });
        let mut siblings = Vec::new();
        for team in wishes.chunk_by(|a, b| a.1 == b.1).filter(|team| team[0].1 != 0) {
            if !team.iter().zip(1..).all(|(&(.., index), place)| index == 0 || index == place) {
                return Err(Fault::error(
                    "NEW_INDEX= must give each image of a team another index, from 1 to its size",
                ));
            }
            siblings.push((team[0].1 as i64, team.iter().map(|wish| wish.0).collect::<Vec<_>>()));
        }
        let members = siblings.iter().find(|it| it.0 == number).map_or(vec![self.image], |it| it.1.clone());
        let team = Team { number, members, parent: Some(self.current), siblings };
        let place = self.teams.iter().position(|known| *known == team).unwrap_or(self.teams.len());
        if place == self.teams.len() {
            self.teams.push(team);
        }
        Ok(place as i64 + 1)
    }

    pub(super) fn change_team(&mut self, memory: &Memory, value: i64) -> Result<()> {
        let team = self.team(value)?;
        if self.teams[team].parent != Some(self.current) {
            return Err(Fault::error("CHANGE TEAM needs a team that was formed in the current one"));
        }
        self.current = team;
        self.synchronize(memory, team, "CHANGE TEAM")
    }

    /// Gives the coarrays that the team has left allocated.
    pub(super) fn end_team(&mut self, memory: &Memory) -> Result<Vec<(u64, Owner)>> {
        let team = self.current;
        self.synchronize(memory, team, "END TEAM")?;
        self.current = self.teams[team].parent.unwrap_or(0);
        let left = self.coarrays.extract_if(.., |_, coarray| coarray.team == team);
        Ok(left.map(|(address, coarray)| (address, coarray.owner)).collect())
    }

    /// An `address` of 0, or one that is known already, is that of an ALLOCATE which failed here.
    pub(super) fn register(
        &mut self,
        memory: &mut Memory,
        [address, bytes, holder, ending]: [u64; 4],
        cobounds: Vec<i64>,
    ) -> Result<()> {
        let mut addresses = vec![0; self.teams[0].members.len()];
        for (image, address, _) in self.gather(memory, "ALLOCATE", address, 0)? {
            addresses[image] = address;
        }
        if address != 0 {
            let (team, owner) = (self.current, Owner { holder, ending });
            self.coarrays.entry(address).or_insert(Coarray { bytes, cobounds, addresses, team, owner });
        }
        Ok(())
    }

    pub(super) fn release(&mut self, memory: &Memory, address: u64) -> Result<()> {
        match self.coarrays.remove(&address) {
            None => Ok(()),
            Some(coarray) if coarray.team != self.current => {
                Err(Fault::error("a coarray must be deallocated in the team that allocated it"))
            }
            Some(_) => self.synchronize(memory, self.current, "DEALLOCATE").map(|()| self.condition = None),
        }
    }

    pub(super) fn cobound(&self, address: u64, place: usize) -> Result<i64> {
        let cobound = self.coarrays.get(&address).and_then(|coarray| coarray.cobounds.get(place));
        cobound.copied().ok_or_else(|| Fault::error("the coarray is not allocated"))
    }

    /// How far the address of a part of a coarray is on that image from where it is here.
    pub(super) fn distance(
        &mut self,
        address: u64,
        image: usize,
        statics: std::ops::RangeInclusive<u64>,
    ) -> Result<u64> {
        if image == self.image || address == 0 {
            return Ok(0);
        }
        if statics.contains(&address) {
            if self.statics[image] == 0 {
                self.statics[image] = self.transport.exchange(image, Word::Mail(mail::STATICS), Change::LOAD)?;
            }
            return Ok(self.statics[image].wrapping_sub(*statics.start()));
        }
        match self.coarrays.range(..=address).next_back().filter(|(start, it)| address - **start <= it.bytes) {
            Some((start, coarray)) if coarray.addresses[image] != 0 => {
                Ok(coarray.addresses[image].wrapping_sub(*start))
            }
            Some(_) => Err(Fault::error(format!("the coarray is not allocated on image {}", image + 1))),
            None => Err(Fault::error("this is not part of a coarray, so other images have no such object")),
        }
    }
}

pub(super) fn no_such_image(index: i64, count: usize) -> String {
    match count {
        1 => format!("there is no image {index}: there is only one"),
        _ => format!("there is no image {index}: they go from 1 to {count}"),
    }
}
