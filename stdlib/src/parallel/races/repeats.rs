//! The accesses that a thread has made since it last synchronized. Making one again can show no new race.

const PLACES: usize = 1024;

#[derive(Clone, Copy, Default, PartialEq)]
struct Access {
    address: u64,
    /// Its size, its flags and when it was made.
    kind: u64,
}

pub struct Repeats {
    recent: Box<[Access; PLACES]>,
    period: u64,
}

impl Default for Repeats {
    fn default() -> Self {
        Self { recent: Box::new([Access::default(); PLACES]), period: 1 }
    }
}

impl Repeats {
    pub fn forget(&mut self) {
        self.period += 1;
    }

    /// Says whether it is a repeat.
    #[inline]
    pub fn note(&mut self, address: u64, bytes: u64, flags: u64) -> bool {
        let access = Access { address, kind: self.period << 16 | bytes << 8 | flags & 0xff };
        let place = (address / 4 + flags % 2 * (PLACES as u64 / 2)) as usize % PLACES;
        bytes <= 0xff && std::mem::replace(&mut self.recent[place], access) == access
    }
}
