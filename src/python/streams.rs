//! The standard units, on whatever `sys` has for them at the time.

use std::io::{Cursor, Read, Result, Write};
use std::sync::Arc;

use pyo3::prelude::*;

use super::gil;
use super::watch::Watch;

fn stream<'py>(py: Python<'py>, name: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
    Ok(Some(py.import("sys")?.getattr(name)?).filter(|stream| !stream.is_none()))
}

pub struct Output {
    name: &'static str,
    watch: Arc<Watch>,
    /// The start of a character whose other bytes are yet to come.
    unfinished: Vec<u8>,
}

impl Output {
    pub fn new(name: &'static str, watch: &Arc<Watch>) -> Self {
        Self { name, watch: watch.clone(), unfinished: Vec::new() }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        self.unfinished.extend_from_slice(bytes);
        let last = self.unfinished.utf8_chunks().last().map_or(&[][..], |chunk| chunk.invalid());
        let held = if str::from_utf8(last).is_err_and(|error| error.error_len().is_none()) { last.len() } else { 0 };
        let whole: Vec<u8> = self.unfinished.drain(..self.unfinished.len() - held).collect();
        // While Python shuts down there is nowhere to write.
        gil::attach(|py| {
            let write =
                |stream: Bound<PyAny>| stream.call_method1("write", (String::from_utf8_lossy(&whole),)).map(drop);
            stream(py, self.name)
                .and_then(|stream| stream.map_or(Ok(()), write))
                .unwrap_or_else(|error| self.watch.abandon(error));
        });
        Ok(bytes.len())
    }

    /// Python decides when its streams are flushed, as it does for `print`.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}

pub struct Input {
    watch: Arc<Watch>,
    line: Cursor<String>,
}

impl Input {
    pub fn new(watch: &Arc<Watch>) -> Self {
        Self { watch: watch.clone(), line: Cursor::default() }
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        if self.line.position() == self.line.get_ref().len() as u64 {
            let line = gil::attach(|py| {
                let read = |stream: Bound<PyAny>| stream.call_method0("readline")?.extract();
                let line = stream(py, "stdin").and_then(|stream| stream.map(read).transpose());
                line.map_err(|error| self.watch.abandon(error)).ok()?
            });
            self.line = Cursor::new(line.flatten().unwrap_or_default());
        }
        self.line.read(buffer)
    }
}
