//! A region that lies in an anonymous file, so that the user's other processes on the machine can map it too.
//!
//! The file holds the region and then [`WORDS_ROOM`] bytes. Like the region, it takes memory only where it is touched.
//! Another process opens it through `/proc`, which the kernel allows only to one that could debug this one.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::os::fd::AsRawFd;

use memmap2::{MmapOptions, MmapRaw};

/// For the words that go with a window.
pub const WORDS_ROOM: u64 = 64 << 20;

/// All that another process needs to find a region. It is all zeros for one that cannot be shared.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Card {
    process: u64,
    descriptor: u64,
    /// It is in the file's name, since in another container the same two numbers may lead to any file.
    token: u64,
    pub(super) base: u64,
    pub(super) size: u64,
}

impl Card {
    pub fn to_words(self) -> [u64; 5] {
        [self.process, self.descriptor, self.token, self.base, self.size]
    }

    pub fn from_words([process, descriptor, token, base, size]: [u64; 5]) -> Self {
        Self { process, descriptor, token, base, size }
    }

    /// The bytes of address space that mapping it takes.
    pub fn span(self) -> u64 {
        self.size.saturating_add(WORDS_ROOM)
    }

    /// The region and its words.
    pub(super) fn map(self) -> Option<(MmapRaw, MmapRaw)> {
        let path = format!("/proc/{}/fd/{}", self.process, self.descriptor);
        let target = std::fs::read_link(&path).ok()?;
        if target.as_os_str() != &*format!("/memfd:{} (deleted)", name(self.token)) {
            return None;
        }
        let file = File::options().read(true).write(true).open(path).ok()?;
        (file.metadata().ok()?.len() == self.span()).then_some(())?;
        let region = MmapOptions::new().len(self.size as usize).map_raw(&file).ok()?;
        keep_from_core_dumps(region.as_mut_ptr() as u64, self.size);
        Some((region, map_words(&file, self.size)?))
    }
}

fn name(token: u64) -> String {
    format!("fvm-{token:016x}")
}

fn map_words(file: &File, offset: u64) -> Option<MmapRaw> {
    let words = MmapOptions::new().offset(offset).len(WORDS_ROOM as usize).map_raw(file).ok()?;
    keep_from_core_dumps(words.as_mut_ptr() as u64, WORDS_ROOM);
    Some(words)
}

/// A dump would touch every page.
fn keep_from_core_dumps(start: u64, size: u64) {
    // SAFETY: the range is mapped, and the advice changes no contents.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::madvise(start as *mut _, size as usize, libc::MADV_DONTDUMP)
    };
}

pub struct Backing {
    file: File,
    pub card: Card,
}

impl Backing {
    /// Puts a new file in the place of a range of addresses, unless the system has none to give.
    ///
    /// # Safety
    /// The caller has mapped the range, and nothing has been stored there.
    #[cfg(target_os = "linux")]
    pub unsafe fn replace(base: u64, size: u64) -> Option<Self> {
        use std::os::fd::FromRawFd;
        // Going past the first limit is a signal, and the others' regions would use up the second.
        if [libc::RLIMIT_FSIZE, libc::RLIMIT_AS].into_iter().any(|resource| {
            let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
            // SAFETY: the call only writes to `limit`.
            unsafe { libc::getrlimit(resource, &mut limit) };
            limit.rlim_cur != libc::RLIM_INFINITY
        }) {
            return None;
        }
        let token = RandomState::new().hash_one(base);
        let name = std::ffi::CString::new(name(token)).ok()?;
        // SAFETY: the name is a C string.
        let descriptor = unsafe { libc::memfd_create(name.as_ptr(), libc::MFD_CLOEXEC) };
        // SAFETY: the descriptor is new, so nothing else owns it.
        let file = (descriptor >= 0).then(|| unsafe { File::from_raw_fd(descriptor) })?;
        let card = Card { process: std::process::id().into(), descriptor: file.as_raw_fd() as u64, token, base, size };
        file.set_len(card.span()).ok()?;
        // It is mapped elsewhere first, since a fixed mapping that failed could leave a hole.
        let pages = MmapOptions::new().len(size as usize).map_raw(&file).ok()?;
        let (length, flags) = (size as usize, libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED);
        // MPICH's network layer replaces the C library's function with one that cannot move to a given address.
        // SAFETY: the first range is that of `pages`, and the caller gives up the second.
        if unsafe { libc::syscall(libc::SYS_mremap, pages.as_mut_ptr(), length, length, flags, base) } as u64 != base {
            return None;
        }
        std::mem::forget(pages);
        keep_from_core_dumps(base, size);
        Some(Self { file, card })
    }

    /// # Safety
    /// As on Linux.
    #[cfg(not(target_os = "linux"))]
    pub unsafe fn replace(_: u64, _: u64) -> Option<Self> {
        None
    }

    pub fn words(&self) -> Option<MmapRaw> {
        map_words(&self.file, self.card.size)
    }
}
