//! Further threads of an instance. Each is an [`Instance`] of its own over the same region, types and code.

use std::any::Any;
use std::cell::Cell;
use std::sync::Arc;

use super::Instance;
use crate::memory::SharedMemory;
use crate::types::LenInstances;
use crate::{Linked, Memory};

/// Makes threads for one instance, from any thread.
pub struct Nursery {
    memory: Arc<SharedMemory>,
    serial: u64,
    linked: Arc<Linked>,
    len_instances: LenInstances,
    thread_image: Arc<[u8]>,
}

impl Instance {
    pub fn nursery(&mut self) -> Nursery {
        Nursery {
            memory: self.memory.share(),
            serial: self.serial,
            linked: self.linked.clone(),
            len_instances: self.len_instances.share(),
            thread_image: self.thread_image.clone(),
        }
    }
}

impl Nursery {
    /// A thread with an arena of at least `arena` bytes, as one of about `crowd`. `None` if no more are allowed.
    pub fn thread(&self, state: Box<dyn Any + Send>, arena: u64, crowd: usize) -> Option<Instance> {
        let memory = self.memory.admit(self.linked.program.thread_data.start, &self.thread_image, arena, crowd)?;
        let mut thread = Instance::around(memory, self.serial, self.linked.clone(), state);
        (thread.len_instances, thread.thread_image) = (self.len_instances.sibling(), self.thread_image.clone());
        thread.initialized = true;
        thread.only_interprets = !self.linked.program.is_threaded;
        Some(thread)
    }
}

thread_local! {
    static SEGMENT: Cell<u64> = const { Cell::new(0) };
}

/// Points compiled code at a thread's control block until it is dropped.
///
/// The code of a threaded program reaches the first thread's block through the `gs` segment, which Linux leaves to
/// programs. With the distance to another block as its base, the same code runs on any thread and no register is lost.
pub(super) struct Segment {
    outer: u64,
}

impl Segment {
    pub fn enter(memory: &Memory) -> Self {
        Self { outer: set_segment(memory.control_distance()) }
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        set_segment(self.outer);
    }
}

/// Gives the base that it had.
fn set_segment(base: u64) -> u64 {
    let old = SEGMENT.replace(base);
    #[cfg(all(target_arch = "x86_64", target_os = "linux"))]
    if base != old {
        const ARCH_SET_GS: libc::c_int = 0x1001;
        // SAFETY: neither Rust nor the C library uses this segment.
        let status = unsafe { libc::syscall(libc::SYS_arch_prctl, ARCH_SET_GS, base) };
        assert_eq!(status, 0, "the system refuses to set the gs segment");
    }
    old
}
