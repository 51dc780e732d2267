//! OPEN and CLOSE.

use std::fs::{File, Metadata, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, IsTerminal};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};

use fvm_vm::Memory;

use super::modes::{Modes, YES_OR_NO};
use super::stream::{Device, Stream};
use super::unit::{Access, End, Unit};
use super::{Attempt, Io, Specifiers, code, fail};
use crate::protocol::Specifier;
use crate::system::{error_text, path_of};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Unknown,
    Old,
    New,
    Replace,
    Scratch,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Position {
    AsIs,
    Rewind,
    Append,
}

pub const ACCESSES: &[(&str, Access)] = &[
    ("SEQUENTIAL", Access::Sequential),
    ("DIRECT", Access::Direct),
    ("STREAM", Access::Stream),
    ("APPEND", Access::Sequential),
];
/// Whether one may read, and write.
pub const ACTIONS: &[(&str, (bool, bool))] =
    &[("READWRITE", (true, true)), ("READ", (true, false)), ("WRITE", (false, true))];
pub const FORMS: &[(&str, bool)] = &[("FORMATTED", true), ("UNFORMATTED", false)];
/// Whether bytes are swapped.
pub const CONVERSIONS: &[(&str, bool)] =
    &[("LITTLE_ENDIAN", false), ("BIG_ENDIAN", true), ("NATIVE", false), ("SWAP", true)];
const STATUSES: &[(&str, Status)] = &[
    ("UNKNOWN", Status::Unknown),
    ("OLD", Status::Old),
    ("NEW", Status::New),
    ("REPLACE", Status::Replace),
    ("SCRATCH", Status::Scratch),
];
const POSITIONS: &[(&str, Position)] =
    &[("ASIS", Position::AsIs), ("REWIND", Position::Rewind), ("APPEND", Position::Append)];

/// What an OPEN statement asks for.
#[derive(Default)]
struct Request {
    file: Option<Vec<u8>>,
    status: Option<Status>,
    access: Option<Access>,
    action: Option<(bool, bool)>,
    formatted: Option<bool>,
    position: Option<Position>,
    record_length: Option<i64>,
    asynchronous: bool,
    utf8: bool,
    swap_bytes: Option<bool>,
}

impl Request {
    fn new(memory: &Memory, given: &Specifiers) -> Attempt<Self> {
        use Specifier as S;
        let access = given.choice(memory, S::Access, ACCESSES, "OPEN")?;
        let appends =
            given.get(S::Access).is_some_and(|it| it.text(memory).is_ok_and(|it| it.eq_ignore_ascii_case(b"append")));
        Ok(Self {
            file: given.get(S::File).map(|item| item.text(memory)).transpose()?,
            status: given.choice(memory, S::Status, STATUSES, "OPEN")?,
            access,
            action: given.choice(memory, S::Action, ACTIONS, "OPEN")?,
            formatted: given.choice(memory, S::Form, FORMS, "OPEN")?,
            position: given.choice(memory, S::Position, POSITIONS, "OPEN")?.or(appends.then_some(Position::Append)),
            record_length: given.integer(memory, S::Recl),
            asynchronous: given.choice(memory, S::Asynchronous, YES_OR_NO, "OPEN")? == Some(true),
            utf8: given.choice(memory, S::Encoding, &[("DEFAULT", false), ("UTF-8", true)], "OPEN")? == Some(true),
            swap_bytes: given.choice(memory, S::Convert, CONVERSIONS, "OPEN")?,
        })
    }

    fn check(&self, given: &Specifiers, formatted: bool) -> Attempt<()> {
        use Specifier as S;
        let mode =
            Modes::SPECIFIERS.iter().chain(&[S::Encoding]).find(|&&mode| !formatted && given.get(mode).is_some());
        if let Some(mode) = mode {
            let mode = mode.keyword().to_uppercase();
            return fail(code::CONFLICT, format!("{mode} parameter conflicts with UNFORMATTED form in OPEN statement"));
        }
        match (self.access, self.record_length) {
            (Some(Access::Direct), _) if self.position.is_some() => {
                fail(code::BAD_OPTION, "Cannot use POSITION with direct access files")
            }
            (_, Some(..=0)) => fail(code::BAD_OPTION, "RECL parameter is non-positive in OPEN statement"),
            _ if self.status == Some(Status::Scratch) && self.file.is_some() => {
                fail(code::BAD_OPTION, "FILE parameter must not be present in OPEN statement")
            }
            _ => Ok(()),
        }
    }
}

fn open_file(name: &[u8], status: Status, (read, write): (bool, bool)) -> io::Result<File> {
    let flags = match status {
        Status::Old => 0,
        Status::Unknown if !write => 0,
        Status::Unknown => libc::O_CREAT,
        Status::Replace => libc::O_CREAT | libc::O_TRUNC,
        Status::New | Status::Scratch => libc::O_CREAT | libc::O_EXCL,
    };
    let mode = if status == Status::Scratch { 0o600 } else { 0o666 };
    let open = |read| OpenOptions::new().read(read).write(write).custom_flags(flags).mode(mode).open(path_of(name));
    // BACKSPACE must read even a file that is only to be written.
    let is_special = path_of(name).metadata().is_ok_and(|metadata| !metadata.is_file());
    let file = if read || is_special { open(read) } else { open(true).or_else(|_| open(false)) }?;
    if file.metadata()?.is_dir() { Err(io::Error::from_raw_os_error(libc::EISDIR)) } else { Ok(file) }
}

/// A file that disappears when it is closed.
fn scratch_file(folder: Option<std::path::PathBuf>) -> io::Result<File> {
    let path = folder
        .unwrap_or_else(std::env::temp_dir)
        .join(format!("fvm-{:016x}", RandomState::new().hash_one(std::process::id())));
    let file = open_file(path.as_os_str().as_encoded_bytes(), Status::Scratch, (true, true))?;
    std::fs::remove_file(path).map(|()| file)
}

/// The process's own output, if that is what is named. Opening it anew would write over a file that it leads to.
fn standard_stream(name: &[u8]) -> Option<io::Result<File>> {
    let descriptor = match name {
        b"/dev/stdout" => io::stdout().as_fd().try_clone_to_owned(),
        b"/dev/stderr" => io::stderr().as_fd().try_clone_to_owned(),
        _ => return None,
    };
    Some(descriptor.map(File::from))
}

fn reposition(unit: &mut Unit, position: Option<Position>) -> io::Result<()> {
    let (offset, word) = match position {
        Some(Position::Rewind) => (0, "REWIND"),
        Some(Position::Append) => (unit.stream.size()?, "APPEND"),
        _ => return Ok(()),
    };
    unit.end_open_record()?;
    (unit.end, unit.positioned) = (End::Unknown, word);
    unit.stream.seek(offset)
}

fn is_connected_to(unit: &Unit, file: &Metadata) -> bool {
    let own = unit.stream.file().and_then(|file| file.metadata().ok());
    own.is_some_and(|own| (own.dev(), own.ino()) == (file.dev(), file.ino()))
}

impl Io {
    pub(super) fn file_metadata(&self, name: &[u8]) -> Option<Metadata> {
        self.may_use_files.then(|| path_of(name).metadata().ok()).flatten()
    }

    pub(super) fn unit_of_file(&self, name: &[u8]) -> Option<i32> {
        let metadata = self.file_metadata(name)?;
        self.units.iter().filter(|(_, unit)| is_connected_to(unit, &metadata)).map(|(&number, _)| number).min()
    }

    pub(super) fn open(&mut self, memory: &mut Memory, given: &Specifiers) -> Attempt<()> {
        let request = Request::new(memory, given)?;
        let number = match given.unit(memory)? {
            Some(number) if number < 0 && self.units.get(&number).is_none_or(|unit| unit.internal.is_some()) => {
                return fail(code::BAD_OPTION, "Bad unit number in OPEN statement");
            }
            Some(number) => number,
            None if request.file.is_none() && request.status != Some(Status::Scratch) => {
                return fail(code::MISSING_OPTION, "NEWUNIT requires FILE= or STATUS='SCRATCH'");
            }
            None => self.new_number(),
        };
        let named = request.file.as_ref().map(|name| self.file_metadata(name));
        if let Some(unit) = self.units.get_mut(&number)
            && named.is_none_or(|file| file.is_some_and(|file| is_connected_to(unit, &file)))
            && !(unit.is_standard && request.status == Some(Status::Scratch))
        {
            return reopen(unit, memory, given, &request);
        }
        let formatted = request.formatted.unwrap_or(request.access.is_none_or(|access| access == Access::Sequential));
        request.check(given, formatted)?;
        if request.access == Some(Access::Direct) && request.record_length.is_none() {
            return fail(code::MISSING_OPTION, "Missing RECL parameter in OPEN statement");
        }
        let modes = self.settings.modes.with(memory, given, "OPEN")?;
        self.disconnect(number)?;
        let unit = self.connect(number, request)?;
        (unit.formatted, unit.modes) = (Some(formatted), modes);
        given.get(Specifier::Newunit).inspect(|item| item.set_integer(memory, number.into()));
        Ok(())
    }

    /// A unit that was never opened is connected to `fort.N`.
    pub(super) fn connected(&mut self, number: i32) -> Attempt<&mut Unit> {
        if !self.units.contains_key(&number) {
            if number < 0 {
                let message = "Unit number is negative and unit was not already opened with OPEN(NEWUNIT=...)";
                return fail(code::BAD_OPTION, message);
            }
            // So is a standard unit that was closed, unless there can be no such file.
            match self.displaced.remove(&number) {
                Some(standard) if !self.may_use_files => _ = self.units.insert(number, standard),
                standard => {
                    self.displaced.extend(standard.map(|standard| (number, standard)));
                    self.connect(number, Request::default())?.formatted = None;
                }
            }
        }
        self.units.get_mut(&number).map_or_else(|| fail(code::BAD_UNIT, "Bad unit number"), |unit| Ok(&mut **unit))
    }

    fn connect(&mut self, number: i32, request: Request) -> Attempt<&mut Unit> {
        let status = request.status.unwrap_or(Status::Unknown);
        let name = request.file.unwrap_or_else(|| format!("fort.{number}").into_bytes());
        let shown = String::from_utf8_lossy(&name);
        if !self.may_use_files {
            return fail(
                libc::EACCES,
                format!("Cannot open file '{shown}': the program is not permitted to use files"),
            );
        }
        let mut action = request.action.unwrap_or((true, true));
        let existed = self.file_metadata(&name).is_some();
        if let Some(other) = self.unit_of_file(&name).and_then(|other| self.units.get_mut(&other)) {
            other.stream.flush()?;
        }
        let standard = standard_stream(&name);
        let is_standard_stream = standard.is_some();
        let mut file = standard.unwrap_or_else(|| match status {
            Status::Scratch => scratch_file(self.settings.scratch_folder.clone()),
            _ => open_file(&name, status, action),
        });
        for fallback in [(true, false), (false, true)] {
            let refused =
                |error: &io::Error| matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem);
            if request.action.is_none()
                && file.as_ref().is_err_and(refused)
                && let Ok(opened) = open_file(&name, status, fallback)
            {
                (file, action) = (Ok(opened), fallback);
            }
        }
        let file = file.or_else(|error| {
            fail(
                error.raw_os_error().unwrap_or(code::SYSTEM),
                format!("Cannot open file '{shown}': {}", error_text(&error)),
            )
        })?;
        let is_terminal = file.is_terminal();
        let is_regular = !is_standard_stream && file.metadata()?.is_file();
        let device = if is_regular { Device::File(file) } else { Device::Special(file) };
        let mut unit = Unit::new(Stream::new(device), self.record_limit);
        unit.name = (status != Status::Scratch).then_some(name);
        unit.access = request.access.unwrap_or(Access::Sequential);
        unit.record_length = request.record_length.map_or(self.settings.record_length, |length| length as u64);
        // A special file is written at once, so that a failure is the statement's own.
        unit.is_unbuffered = !is_regular || self.settings.files_are_unbuffered;
        (unit.was_created, unit.modes) = (!existed && status == Status::Unknown, self.settings.modes);
        (unit.can_read, unit.can_write) = action;
        (unit.is_terminal, unit.asynchronous) = (is_terminal, request.asynchronous);
        (unit.utf8, unit.swap_bytes) = (request.utf8, self.settings.swaps_bytes(number, request.swap_bytes));
        reposition(&mut unit, request.position)?;
        Ok(self.units.entry(number).insert(unit).into_mut())
    }

    fn disconnect(&mut self, number: i32) -> Attempt<()> {
        let Some(mut unit) = self.units.remove(&number) else { return Ok(()) };
        let result = unit.close();
        if unit.is_standard {
            self.displaced.insert(number, unit);
        }
        Ok(result?)
    }

    pub(super) fn close(&mut self, memory: &Memory, given: &Specifiers) -> Attempt<()> {
        let delete = given.choice(memory, Specifier::Status, &[("KEEP", false), ("DELETE", true)], "CLOSE")?;
        let number = given.unit(memory)?.unwrap_or(-1);
        let Some(unit) = self.units.get(&number).filter(|unit| unit.internal.is_none()) else { return Ok(()) };
        let name = unit.name.clone().filter(|_| unit.stream.is_regular() && !unit.is_standard);
        let keeps_scratch = delete == Some(false) && unit.name.is_none();
        self.disconnect(number)?;
        match name {
            _ if keeps_scratch => fail(code::BAD_OPTION, "Can't KEEP a scratch file on CLOSE"),
            Some(name) if delete == Some(true) => Ok(std::fs::remove_file(path_of(&name))?),
            _ => Ok(()),
        }
    }
}

/// OPEN on the file that a unit is already connected to.
fn reopen(unit: &mut Unit, memory: &Memory, given: &Specifiers, request: &Request) -> Attempt<()> {
    let changes = [
        ("STATUS", matches!(request.status, Some(Status::New | Status::Replace))),
        ("STATUS", request.status == Some(Status::Scratch) && unit.name.is_some()),
        ("ACCESS", request.access.is_some_and(|access| access != unit.access)),
        ("FORM", request.formatted.zip(unit.formatted).is_some_and(|(new, old)| new != old)),
        ("RECL", !unit.is_standard && request.record_length.is_some_and(|length| length as u64 != unit.record_length)),
        ("ACTION", request.action.is_some_and(|action| action != (unit.can_read, unit.can_write))),
    ];
    if let Some((what, _)) = changes.into_iter().find(|&(_, changed)| changed) {
        return fail(code::BAD_OPTION, format!("Cannot change {what} parameter in OPEN statement"));
    }
    request.check(given, unit.formatted != Some(false))?;
    unit.modes = unit.modes.with(memory, given, "OPEN")?;
    unit.utf8 |= request.utf8;
    Ok(reposition(unit, request.position)?)
}
