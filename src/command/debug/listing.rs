//! The text that the terminal debugger shows of a program.

use fvm_vm::bytecode::Position;

use super::breakpoints::Breakpoints;
use super::engine::{Frame, Reason};
use super::target::Target;
use crate::command::report::printable;

const LISTED_LINES: u32 = 10;

pub fn place(target: &Target, position: Position) -> String {
    format!("{}:{}", printable(&target.file(position).name), position.line)
}

pub fn lines(target: &Target, first: Position, count: u32) -> String {
    let numbered =
        (1..).zip(target.file(first).text.lines()).skip(first.line.saturating_sub(1) as usize).take(count as usize);
    numbered.map(|(number, text): (u32, &str)| format!("{number}\t{}\n", printable(text))).collect()
}

/// The lines around one, and where the next page is centred.
pub fn page(target: &Target, middle: Position) -> (String, Position) {
    let first = middle.line.saturating_sub(LISTED_LINES / 2).max(1);
    (
        lines(target, Position { line: first, ..middle }, LISTED_LINES),
        Position { line: first.saturating_add(3 * LISTED_LINES / 2), ..middle },
    )
}

pub fn frame(target: &Target, frame: &Frame) -> String {
    format!("{} at {}", target.name(frame.place.procedure), place(target, frame.position))
}

/// What comes before the frame's line, if a step has not simply gone on.
pub fn announcement(reason: &Reason) -> Option<String> {
    Some(match reason {
        Reason::Breakpoint(number) => format!("Breakpoint {number}, "),
        Reason::BadCondition(number, error) => {
            format!("error: in the condition of breakpoint {number}: {}\nBreakpoint {number}, ", error.message())
        }
        Reason::Changed { number, expression, old, new } => {
            format!("Watchpoint {number}: {expression}\nOld value = {old}\nNew value = {new}\n")
        }
        Reason::WatchEnded(number) => format!("Watchpoint {number} is deleted, as its procedure has returned.\n"),
        Reason::Stepped => return None,
        Reason::Returned(result) => result.iter().map(|value| format!("Value returned is {}\n", value.text)).collect(),
        Reason::Paused => "Paused in ".into(),
        Reason::Failed(error) => format!("error: {}\nThe program has failed in ", error.message()),
    })
}

pub fn breakpoints(target: &Target, breakpoints: &Breakpoints) -> String {
    let mut text = String::new();
    for (number, it) in &breakpoints.all {
        text += &match (&it.watch, it.places.first()) {
            (Some(watch), _) => format!("{number}  watchpoint on {}", watch.expression),
            (_, place) => place
                .map(|&at| {
                    format!(
                        "{number}  breakpoint in {} at {}",
                        target.name(at.procedure),
                        self::place(target, target.position(at))
                    )
                })
                .unwrap_or_default(),
        };
        text.extend(it.condition.iter().map(|condition| format!(" if {condition}")));
        text.extend(it.is_disabled.then_some(", disabled"));
        text += &format!(", hit {} time{}\n", it.hits, if it.hits == 1 { "" } else { "s" });
    }
    if text.is_empty() { "No breakpoints or watchpoints.\n".into() } else { text }
}
