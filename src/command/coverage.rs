//! `--coverage`: one file, to which each program of a command adds its counts.

use std::path::{Path, PathBuf};

use fvm::{Instance, Result};

use crate::command::inputs::{usage, write_file};

pub struct Tracefile<'a> {
    path: &'a Path,
    /// Where the names of the sources start. The program may leave it.
    folder: PathBuf,
}

impl<'a> Tracefile<'a> {
    /// Empties the file, so that one that cannot be written is found before a long run.
    pub fn start(path: &'a Path) -> Result<Self> {
        let folder = std::env::current_dir().map_err(|error| usage(format!("no working directory: {error}")))?;
        write_file(path, "").map(|()| Self { path, folder })
    }

    /// The counts pass through the file, as the tests of a package run in processes of their own.
    pub fn add(&self, instance: &Instance) -> Result<()> {
        let mut coverage = instance.coverage(&self.folder);
        if self.path.is_file() {
            coverage.add(&std::fs::read_to_string(self.path).unwrap_or_default());
        }
        write_file(self.path, &coverage.to_string())
    }
}
