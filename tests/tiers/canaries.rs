//! Wrong programs, with no checks, cannot write outside their own memory in any tier.

use std::time::Duration;

use fastrand::Rng;
use fvm::{Checks, Environment, ErrorKind, Instance, Source};

use crate::expression::Mistakes;
use crate::{Setting, program, seeds};

const BYTES: usize = 1 << 16;
const PATTERN: u8 = 0xa5;

/// A page-aligned block of the host's.
struct Canary(*mut u8);

impl Canary {
    /// At this address if it is free, and otherwise nearby.
    fn near(address: usize) -> Self {
        let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: without MAP_FIXED it replaces nothing, and the block is filled only once it is mapped.
        unsafe {
            let start = libc::mmap(address as *mut _, BYTES, access, flags, -1, 0);
            assert_ne!(start, libc::MAP_FAILED);
            start.cast::<u8>().write_bytes(PATTERN, BYTES);
            Self(start.cast())
        }
    }

    fn is_intact(&self) -> bool {
        // SAFETY: the block is mapped.
        (0..BYTES).all(|offset| unsafe { self.0.add(offset).read_volatile() } == PATTERN)
    }
}

impl Drop for Canary {
    fn drop(&mut self) {
        // SAFETY: nothing else has the block.
        unsafe { libc::munmap(self.0.cast(), BYTES) };
    }
}

/// The ends of the unbroken run of mappings that has the address.
fn ends_around(address: usize) -> [usize; 2] {
    let mut runs: Vec<[usize; 2]> = Vec::new();
    for line in std::fs::read_to_string("/proc/self/maps").unwrap_or_default().lines() {
        let mut numbers = line.split(['-', ' ']).map(|number| usize::from_str_radix(number, 16).unwrap_or(0));
        let [start, end] = [(); 2].map(|()| numbers.next().unwrap_or(0));
        match runs.last_mut() {
            Some(run) if run[1] == start => run[1] = end,
            _ => runs.push([start, end]),
        }
    }
    runs.into_iter().find(|run| (run[0]..run[1]).contains(&address)).unwrap_or([BYTES, 0])
}

#[test]
fn wild_subscripts_spoil_no_canary() {
    for seed in seeds().step_by(3) {
        let mut rng = Rng::with_seed(seed);
        let setting = Setting::random(&mut rng, Checks::None);
        let finder = "subroutine find(address)\nuse lab\ninteger(8) :: address\naddress = loc(outside)\nend\n";
        let text = program::generate(rng, Mistakes::Wild, false) + finder;
        let program = setting.compiler().export_all(true).compile([Source::new("wild.f90", text)]).unwrap();
        let mut instance =
            Instance::with_environment(&program, Environment::new().time_limit(Duration::from_secs(1))).unwrap();
        let mut inside = 0i64;
        program.function::<(&mut i64,), ()>("find").unwrap().call(&mut instance, (&mut inside,)).unwrap();
        let [start, end] = ends_around(inside as usize);
        let canaries = [Canary::near(start - BYTES), Canary::near(end), Canary::near(0)];
        instance.set("outside", canaries[seed as usize / 3 % 3].0 as i64 + BYTES as i64 / 2).unwrap();
        let failure = instance.run().err();
        assert!(failure.as_ref().is_none_or(|error| error.kind() != ErrorKind::Defect), "seed {seed}: {failure:?}");
        assert!(canaries.iter().all(Canary::is_intact), "seed {seed} with {setting:?}");
    }
}
