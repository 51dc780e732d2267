//! Standard output that appears as it is written, without a system call for each statement.
//!
//! The first statements write for themselves. Later ones leave their text here, and a thread sends it a moment later.
//! That thread lives only while there is something to send.

use std::io::{self, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// So many writes cost about what starting a thread does.
const DIRECT_WRITES: u32 = 16;
const DELAY: Duration = Duration::from_millis(20);
const CAPACITY: usize = 64 << 10;

pub struct Relay {
    shared: Arc<Mutex<Shared>>,
    direct_writes: u32,
}

struct Shared {
    writer: Box<dyn Write + Send>,
    waiting: Vec<u8>,
    has_thread: bool,
    /// The thread's failure, for the next statement to report.
    failure: Option<io::Error>,
}

impl Shared {
    fn send(&mut self) -> io::Result<()> {
        let result = match self.failure.take() {
            Some(failure) => Err(failure),
            None if self.waiting.is_empty() => Ok(()),
            None => self.writer.write_all(&self.waiting).and_then(|()| self.writer.flush()),
        };
        self.waiting.clear();
        result
    }
}

fn lock(shared: &Mutex<Shared>) -> MutexGuard<'_, Shared> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

fn keep_sending(shared: &Mutex<Shared>) {
    loop {
        std::thread::sleep(DELAY);
        let mut shared = lock(shared);
        if shared.waiting.is_empty() {
            shared.has_thread = false;
            return;
        }
        shared.failure = shared.send().err();
    }
}

impl Relay {
    pub fn new(writer: Box<dyn Write + Send>) -> Self {
        let shared = Shared { writer, waiting: Vec::new(), has_thread: false, failure: None };
        Self { shared: Arc::new(Mutex::new(shared)), direct_writes: 0 }
    }

    pub fn send_soon(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut shared = lock(&self.shared);
        shared.waiting.extend_from_slice(bytes);
        if self.direct_writes < DIRECT_WRITES {
            self.direct_writes += 1;
        } else if !shared.has_thread {
            let own = self.shared.clone();
            let thread = std::thread::Builder::new().name("fvm output".into()).stack_size(256 << 10);
            shared.has_thread = thread.spawn(move || keep_sending(&own)).is_ok();
        }
        let may_wait = shared.has_thread && shared.waiting.len() < CAPACITY && shared.failure.is_none();
        if may_wait { Ok(()) } else { shared.send() }
    }

    pub fn send_now(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut shared = lock(&self.shared);
        shared.waiting.extend_from_slice(bytes);
        shared.send()
    }
}
