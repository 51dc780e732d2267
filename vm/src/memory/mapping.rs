//! Reserving address space, also where the system is short of it.

use memmap2::{MmapOptions, MmapRaw};

/// Zeroed memory that is committed as it is touched.
pub enum Mapping {
    /// Twice as large as needed, so that it holds an aligned part.
    Roomy {
        _pages: MmapRaw,
    },
    Placed {
        start: u64,
        length: u64,
    },
}

fn map_anywhere(length: u64) -> Option<MmapRaw> {
    Some(MmapOptions::new().len(usize::try_from(length).ok()?).no_reserve_swap().map_anon().ok()?.into())
}

impl Mapping {
    /// Maps `below` bytes before a multiple of `alignment` and `above` bytes after it, and gives that address.
    pub fn roomy(below: u64, above: u64, alignment: u64) -> Option<(Self, u64)> {
        let pages = map_anywhere(below.checked_add(above)?.checked_add(alignment)?)?;
        let base = (pages.as_mut_ptr() as u64 + below).next_multiple_of(alignment);
        Some((Self::Roomy { _pages: pages }, base))
    }

    /// The same with no waste, by asking for addresses far below those that the system hands out by itself.
    pub fn placed(below: u64, above: u64, alignment: u64) -> Option<(Self, u64)> {
        const FIRST: u64 = 1 << 37;
        const ATTEMPTS: u64 = 4096;
        let (below, flags) =
            (below.next_multiple_of(1 << 16), libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_NORESERVE);
        // Each attempt keeps clear of what earlier ones may have mapped, and of their whole aligned parts.
        let step = (2 * alignment).max(1 << 36);
        for base in (0..ATTEMPTS).map(|attempt| FIRST.next_multiple_of(step) + attempt * step) {
            let (wanted, length) = (base - below, below + above);
            // SAFETY: without MAP_FIXED the address is only a hint, so no existing mapping is touched.
            let start = unsafe {
                libc::mmap(wanted as *mut _, length as usize, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0)
            };
            if start == libc::MAP_FAILED {
                return None;
            }
            let mapping = Self::Placed { start: start as u64, length };
            if start as u64 == wanted {
                return Some((mapping, base));
            }
        }
        None
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        if let Self::Placed { start, length } = *self {
            // SAFETY: this value owns the mapping.
            unsafe { libc::munmap(start as *mut _, length as usize) };
        }
    }
}

/// The most that one mapping can have, up to `wanted`, to within a few megabytes.
pub fn available(wanted: u64) -> u64 {
    let (mut fits, mut fails) = (0, wanted);
    while fails - fits > 4 << 20 {
        let middle = fits.midpoint(fails);
        *(if map_anywhere(middle).is_some() { &mut fits } else { &mut fails }) = middle;
    }
    fits
}

/// What `ulimit -v` allows, in bytes.
pub fn address_space_limit() -> u64 {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: the call only writes to `limit`.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    limit.rlim_cur
}

/// The machine's memory and swap space, in bytes.
pub fn physical_memory() -> Option<u64> {
    #[cfg(target_os = "linux")]
    // SAFETY: all zeros is a valid `sysinfo`, and the call only writes to it.
    unsafe {
        let mut facts: libc::sysinfo = std::mem::zeroed();
        (libc::sysinfo(&mut facts) == 0).then(|| (facts.totalram + facts.totalswap) * u64::from(facts.mem_unit))
    }
    #[cfg(not(target_os = "linux"))]
    None
}
