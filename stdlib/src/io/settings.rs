//! The choices that hold for every unit: the host's, and those of gfortran's environment variables.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use super::DEFAULT_RECORD_LENGTH;
use super::connect::CONVERSIONS;
use super::modes::{Modes, Optional};
use crate::Surroundings;

#[derive(Clone)]
pub struct Settings {
    /// A sequential file may be read or written after its end was met.
    pub may_pass_end: bool,
    pub files_are_unbuffered: bool,
    pub output_is_unbuffered: bool,
    pub record_length: u64,
    pub modes: Modes,
    pub scratch_folder: Option<PathBuf>,
    swaps_bytes: bool,
    /// Whether these units swap bytes, whatever OPEN says. The last entry that has a unit decides.
    conversions: Vec<(RangeInclusive<i32>, bool)>,
}

impl Settings {
    pub fn new(surroundings: &Surroundings) -> Self {
        let variable = |name: &str| surroundings.permissions.environment.then(|| std::env::var(name).ok()).flatten();
        let is_on = |name| variable(name).is_some_and(|value| value.starts_with(['y', 'Y', '1']));
        let files_are_unbuffered = is_on("GFORTRAN_UNBUFFERED_ALL");
        let record_length = variable("GFORTRAN_DEFAULT_RECL").and_then(|text| text.parse().ok());
        let sign = if is_on("GFORTRAN_OPTIONAL_PLUS") { Optional::Written } else { Optional::Unspecified };
        Self {
            may_pass_end: surroundings.may_pass_end_of_file,
            files_are_unbuffered,
            output_is_unbuffered: files_are_unbuffered || is_on("GFORTRAN_UNBUFFERED_PRECONNECTED"),
            record_length: record_length.filter(|&length| length > 0).unwrap_or(DEFAULT_RECORD_LENGTH),
            modes: Modes { sign, ..Modes::default() },
            scratch_folder: variable("GFORTRAN_TMPDIR").map(PathBuf::from),
            swaps_bytes: surroundings.swaps_bytes,
            conversions: variable("GFORTRAN_CONVERT_UNIT").and_then(|text| conversions(&text)).unwrap_or_default(),
        }
    }

    /// `asked` is what CONVERT= says.
    pub fn swaps_bytes(&self, unit: i32, asked: Option<bool>) -> bool {
        let forced = self.conversions.iter().rfind(|(units, _)| units.contains(&unit));
        forced.map(|&(_, swaps)| swaps).or(asked).unwrap_or(self.swaps_bytes)
    }
}

/// Reads a list such as `big_endian;native:10-20,25`. Units with no byte order are big-endian.
fn conversions(text: &str) -> Option<Vec<(RangeInclusive<i32>, bool)>> {
    let order = |word: &str| CONVERSIONS.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|it| it.1);
    let mut entries = Vec::new();
    for part in text.split(';') {
        if let Some(swaps) = order(part) {
            entries.insert(0, (i32::MIN..=i32::MAX, swaps));
            continue;
        }
        let (word, units) = part.split_once(':').unwrap_or(("big_endian", part));
        for range in units.split(',') {
            let (first, last) = range.split_once('-').unwrap_or((range, range));
            entries.push((first.parse().ok()?..=last.parse().ok()?, order(word)?));
        }
    }
    Some(entries)
}
