//! The standard streams of a program that is run many times.

use std::io::{Read, Result, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

#[derive(Clone, Default)]
pub struct Captured(Arc<Mutex<Vec<u8>>>);

impl Captured {
    fn bytes(&self) -> MutexGuard<'_, Vec<u8>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn take(&self) -> Vec<u8> {
        std::mem::take(&mut self.bytes())
    }
}

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        self.bytes().write(bytes)
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}

/// Standard input, read only as far as some run has asked, and kept for the later runs.
#[derive(Default)]
pub struct Recording(Captured);

impl Recording {
    pub fn replay(&self) -> Replay {
        Replay { recorded: self.0.clone(), position: 0 }
    }
}

pub struct Replay {
    recorded: Captured,
    position: usize,
}

impl Read for Replay {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut recorded = self.recorded.bytes();
        if self.position == recorded.len() {
            let count = std::io::stdin().read(buffer)?;
            recorded.extend_from_slice(&buffer[..count]);
        }
        let count = (&recorded[self.position..]).read(buffer)?;
        self.position += count;
        Ok(count)
    }
}
