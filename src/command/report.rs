//! Messages on standard error, and exit statuses.

use std::collections::HashMap;
use std::io::{IsTerminal, Write};

use fvm::{Diagnostic, Error, ErrorKind, MessageFormat};

use crate::command::rank::Rank;

const COMPILE_ERROR: u8 = 1;
const RUNTIME_ERROR: u8 = 2;
const DEFECT: u8 = 70;
/// What a shell reports for a process that SIGINT ended.
pub const INTERRUPTED: u8 = 130;
/// The same for SIGPIPE.
const BROKEN_PIPE: u8 = 141;

/// How many warnings people are shown: of one pattern, and in all.
const MOST_ALIKE: usize = 3;
const MOST_WARNINGS: usize = 8;

#[derive(Clone, Copy)]
pub struct Reporter {
    format: MessageFormat,
}

/// Writes a line to standard error. If that is closed there is nobody to tell.
pub fn say(line: impl std::fmt::Display) {
    // One write keeps the messages of several ranks apart.
    _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Keeps a text from sending commands to the terminal.
pub fn printable(text: &str) -> String {
    text.replace('\t', " ").replace(char::is_control, "\u{fffd}")
}

/// The library turns a panic into an error, so only its place is left to show.
pub fn quiet_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string).unwrap_or_default();
        say(format_args!("fvm: a defect at {place}: {}", panic.payload_as_str().unwrap_or("panic")));
    }));
}

/// The format that was asked for, in colour if that will show.
pub fn format_for(format: MessageFormat) -> MessageFormat {
    let colored = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    if format == MessageFormat::Human && colored { MessageFormat::Colored } else { format }
}

/// What is left of a message without its names and numbers.
fn pattern_of(message: &str) -> String {
    message.split('`').step_by(2).flat_map(str::chars).filter(|letter| !letter.is_ascii_digit()).collect()
}

impl Reporter {
    pub fn new(format: MessageFormat) -> Self {
        Self { format: format_for(format) }
    }

    fn is_for_people(self) -> bool {
        matches!(self.format, MessageFormat::Human | MessageFormat::Colored)
    }

    /// Shows the warnings of a compilation, which are the same on every rank.
    pub fn show(self, diagnostics: &[Diagnostic]) {
        if !diagnostics.is_empty() && Rank::of_process().is_none_or(|rank| rank.number == 0) {
            self.write(diagnostics);
        }
    }

    fn write(self, diagnostics: &[Diagnostic]) {
        let gap = if self.is_for_people() && diagnostics.len() > 1 { "\n" } else { "" };
        let (mut alike, mut shown, mut hidden) = (HashMap::<String, usize>::new(), 0, 0);
        for diagnostic in diagnostics {
            if self.is_for_people() && !diagnostic.is_error() {
                let count = alike.entry(pattern_of(diagnostic.message())).or_default();
                *count += 1;
                if *count > MOST_ALIKE || shown == MOST_WARNINGS {
                    hidden += 1;
                    continue;
                }
                shown += 1;
            }
            say(format_args!("{}{gap}", diagnostic.render(self.format)));
        }
        if hidden > 0 {
            say(format_args!(
                "note: {hidden} more of {} warnings not shown; `--message-format=short` lists all, and `-w` none",
                hidden + shown
            ));
        }
    }

    /// A remark that is no diagnostic, and so is kept out of JSON.
    pub fn remark(self, line: impl std::fmt::Display) {
        if self.format != MessageFormat::Json {
            say(line);
        }
    }

    /// Says what is going on, if someone is watching.
    pub fn progress(self, line: impl std::fmt::Display) {
        if self.is_for_people() && std::io::stderr().is_terminal() {
            say(line);
        }
    }

    /// Shows the error, and gives the exit status for it. STOP has shown its own message.
    pub fn failure(self, error: &Error) -> u8 {
        match error.kind() {
            ErrorKind::Stop { .. } | ErrorKind::BrokenPipe => {}
            kind => match Rank::of_process() {
                Some(rank) if !matches!(kind, ErrorKind::Compile | ErrorKind::Usage) => {
                    self.write(error.clone().prefixed(&format!("on rank {}: ", rank.number)).diagnostics());
                }
                Some(rank) if !rank.reports_compile_error() => {}
                _ => self.write(error.diagnostics()),
            },
        }
        Self::status_of(error)
    }

    pub fn status_of(error: &Error) -> u8 {
        match error.kind() {
            ErrorKind::Stop { status, .. } => status as u8,
            ErrorKind::BrokenPipe => BROKEN_PIPE,
            ErrorKind::Compile => COMPILE_ERROR,
            ErrorKind::Defect => DEFECT,
            ErrorKind::Interrupted => INTERRUPTED,
            _ => RUNTIME_ERROR,
        }
    }
}
