//! `fvm debug`: gdb's everyday commands, on standard input and output.

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::sync::{Arc, Mutex};

use fvm::{ErrorKind, Result};
use fvm_vm::bytecode::Position;
use rustyline::error::ReadlineError;

use super::breakpoints::{Breakpoint, Location, files_named};
use super::engine::{self, Engine, FrontEnd, Machine, Reason, Resume};
use super::target::{Question, Target, is_statement};
use super::{attention, listing};
use crate::command::arguments::Run;
use crate::command::inputs::usage;
use crate::command::report::Reporter;
use crate::command::{commands, interrupt, repl};

const HELP: &str = "\
break, tbreak [FILE:]LINE | PROCEDURE [if CONDITION]   stop there, or only once
watch EXPRESSION [if CONDITION]    stop when its value changes
condition N [CONDITION], ignore N COUNT, delete [N...], disable [N...], enable [N...]
run, start [ARGUMENTS]             start the program, or stop at its first statement
continue, step [N], next [N], finish, until LOCATION, kill
print EXPRESSION, whatis EXPRESSION, display EXPRESSION, undisplay
set var NAME = VALUE, call SUBROUTINE(ARGUMENTS)
backtrace [N], frame [N], up [N], down [N], list [LOCATION]
info breakpoints | locals | threads, thread N
quit
Ctrl-C pauses the program. An empty line repeats a step.
";
const PROMPT: &str = "(fvm) ";
const LISTED_FRAMES: usize = 100;

enum Action {
    Resume(Resume),
    Start { stops_at_start: bool },
    Quit,
}

struct Terminal {
    engine: Engine,
    editor: Option<rustyline::DefaultEditor>,
    arguments: Vec<OsString>,
    frame: usize,
    /// The depth and procedure of the last stop.
    last_call: (usize, usize),
    /// Where `list` goes on.
    listed: Position,
    printed: u32,
    displays: Vec<String>,
    /// A step, and how many more of it are to be made.
    repeats: (Resume, u32),
    last_step: String,
    /// What is to be done once the program has ended.
    pending: Option<Action>,
}

fn show(text: impl std::fmt::Display) {
    _ = write!(std::io::stdout(), "{text}").and_then(|()| std::io::stdout().flush());
}

fn number<T: std::str::FromStr>(word: &str, default: Option<T>) -> Result<T> {
    let given = if word.is_empty() { default } else { word.parse().ok() };
    given.ok_or_else(|| {
        usage(if word.is_empty() { "a number is missing".into() } else { format!("`{word}` is not a number") })
    })
}

fn first_word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace).map_or((text, ""), |(first, rest)| (first, rest.trim()))
}

fn split_condition(text: &str) -> (&str, Option<String>) {
    let found = format!(" {text} ").replace("if(", "if ").find(" if ");
    found.map_or((text, None), |at| (text[..at].trim(), Some(text[at + 2..].trim().into())))
}

impl Terminal {
    fn read(&mut self) -> Option<String> {
        let Some(editor) = &mut self.editor else {
            show(PROMPT);
            return repl::piped_line().ok();
        };
        match editor.readline(PROMPT) {
            Ok(line) if line.trim().is_empty() => Some(self.last_step.clone()),
            Err(ReadlineError::Interrupted) => Some(String::new()),
            line => line.ok().inspect(|line| _ = editor.add_history_entry(line)),
        }
    }

    fn prompt(&mut self, mut machine: Option<&mut Machine>) -> Action {
        loop {
            let Some(line) = self.read() else { return Action::Quit };
            self.last_step.clear();
            match self.obey(line.trim(), machine.as_deref_mut()) {
                Ok(Some(action)) => return action,
                Ok(None) => {}
                Err(error) => show(format_args!("error: {}\n", error.message())),
            }
        }
    }

    fn location(&self, text: &str) -> Result<Location> {
        let current = self.engine.frames.get(self.frame).map_or(self.listed, |frame| frame.position);
        let here = |line| Location::Line(self.engine.target.file(current).name.clone(), line);
        Ok(match (text.parse(), text.rsplit_once(':')) {
            _ if text.is_empty() => here(current.line),
            (Ok(line), _) => here(line),
            (_, Some((file, line))) if let Ok(line) = line.parse() => Location::Line(file.into(), line),
            (_, Some((_, name))) => Location::Procedure(name.into()),
            _ => Location::Procedure(text.into()),
        })
    }

    fn set_breakpoint(&mut self, text: &str, is_temporary: bool) -> Result<()> {
        let (location, condition) = split_condition(text);
        let places = self.location(location)?.places(&self.engine.target)?;
        let place = listing::place(&self.engine.target, self.engine.target.position(places[0]));
        let number =
            self.engine.breakpoints.add(Breakpoint { places, condition, is_temporary, ..Breakpoint::default() });
        show(format_args!("Breakpoint {number} at {place}\n"));
        Ok(())
    }

    /// With no numbers, all.
    fn numbers(&mut self, words: &str) -> Result<Vec<u32>> {
        let known = &mut self.engine.breakpoints;
        if words.is_empty() {
            return Ok(known.all.keys().copied().collect());
        }
        words
            .split_whitespace()
            .map(|word| number(word, None).and_then(|number| known.get(number).map(|_| number)))
            .collect()
    }

    fn list(&mut self, text: &str) -> Result<()> {
        let target = &self.engine.target;
        let middle = match self.location(text)? {
            _ if text.is_empty() => self.listed,
            Location::Line(file, line) => Position { file: files_named(target, &file)?[0], line, column: 0 },
            procedure => target.header(procedure.places(target)?[0].procedure),
        };
        let page;
        (page, self.listed) = listing::page(target, middle);
        show(page);
        Ok(())
    }

    /// The commands that need no running program.
    fn obey(&mut self, line: &str, machine: Option<&mut Machine>) -> Result<Option<Action>> {
        let (command, rest) = first_word(line);
        match (command, first_word(rest)) {
            _ if line.is_empty() || line.starts_with('#') => {}
            ("help" | "h", _) => show(HELP),
            ("quit" | "q" | "exit", _) => return Ok(Some(Action::Quit)),
            ("run" | "r" | "start", _) => {
                let words = shlex::split(rest).ok_or_else(|| usage("a quotation is not closed"))?;
                if !words.is_empty() {
                    self.arguments.splice(1.., words.into_iter().map(OsString::from));
                }
                return Ok(Some(Action::Start { stops_at_start: command == "start" }));
            }
            ("break" | "b" | "br" | "tbreak", _) => self.set_breakpoint(rest, command == "tbreak")?,
            ("delete" | "d", _) => {
                self.numbers(rest)?.iter().for_each(|number| _ = self.engine.breakpoints.all.remove(number))
            }
            ("clear", _) => {
                let places = self.location(rest)?.places(&self.engine.target)?;
                self.engine.breakpoints.all.retain(|_, breakpoint| breakpoint.places != places);
            }
            ("disable" | "enable", _) => {
                for number in self.numbers(rest)? {
                    self.engine.breakpoints.get(number)?.is_disabled = command == "disable";
                }
            }
            ("condition", (which, condition)) => {
                let breakpoint = self.engine.breakpoints.get(number(which, None)?)?;
                (breakpoint.condition, breakpoint.tests) =
                    ((!condition.is_empty()).then(|| condition.into()), Default::default());
            }
            ("ignore", (which, count)) => {
                self.engine.breakpoints.get(number(which, None)?)?.ignored = number(count, None)?
            }
            ("info" | "i", (what, _)) if what.starts_with('b') || what.starts_with("watch") => {
                show(listing::breakpoints(&self.engine.target, &self.engine.breakpoints))
            }
            ("list" | "l", _) => self.list(rest)?,
            ("undisplay", _) => self.displays.clear(),
            _ => {
                return self.obey_at_stop(
                    line,
                    machine.ok_or_else(|| usage("the program is not running: use `run` or `start`")),
                );
            }
        }
        Ok(None)
    }

    fn select(&mut self, frame: Option<usize>) -> Result<()> {
        let (frames, target) = (&self.engine.frames, &self.engine.target);
        self.frame = frame.filter(|&frame| frame < frames.len()).ok_or_else(|| usage("there is no such frame"))?;
        self.listed = frames[self.frame].position;
        show(format_args!(
            "#{}  {}\n{}",
            self.frame,
            listing::frame(target, &frames[self.frame]),
            listing::lines(target, self.listed, 1)
        ));
        Ok(())
    }

    fn print(&mut self, machine: &mut Machine, text: &str) -> Result<()> {
        let mut shown = text;
        if is_statement(text) {
            self.engine.ask(machine, self.frame, Question::Statement(text))?;
            let Some(target) = super::target::assigned_part(text) else { return Ok(()) };
            shown = target;
        }
        for value in self.engine.ask(machine, self.frame, Question::Values(shown))? {
            self.printed += 1;
            show(format_args!("${} = {}\n", self.printed, value.text));
        }
        Ok(())
    }

    fn obey_at_stop(&mut self, line: &str, machine: Result<&mut Machine>) -> Result<Option<Action>> {
        let ((command, rest), frame) = (first_word(line), self.frame);
        let resume = |resume| Ok(Some(Action::Resume(resume)));
        match (command, first_word(rest)) {
            ("continue" | "cont" | "c", _) => return machine.and(resume(Resume::Continue)),
            ("kill" | "k", _) => return machine.and(resume(Resume::Kill)),
            ("step" | "s" | "next" | "n", _) => {
                machine?;
                let step = if command.starts_with('s') { Resume::Step } else { Resume::Next(0) };
                (self.repeats, self.last_step) = ((step, number(rest, Some(1u32))?.saturating_sub(1)), line.into());
                return resume(if step == Resume::Step { step } else { Resume::Next(frame) });
            }
            ("finish" | "fin", _) if machine.is_ok() && frame + 1 >= self.engine.frames.len() => {
                return Err(usage("the main program has no caller to return to"));
            }
            ("finish" | "fin", _) => return machine.and(resume(Resume::Finish(frame))),
            ("until" | "u" | "advance", _) if rest.is_empty() => return Err(usage("say where to stop")),
            ("until" | "u" | "advance", _) => {
                return machine.and_then(|_| self.set_breakpoint(rest, true)).and(resume(Resume::Continue));
            }
            ("print" | "p" | "output" | "whatis" | "ptype" | "watch" | "display" | "call" | "set", ("", _)) => {
                return Err(usage(format!("`{command}` needs an expression")));
            }
            ("print" | "p" | "output", _) => self.print(machine?, rest)?,
            ("whatis" | "ptype", _) => self
                .engine
                .ask(machine?, frame, Question::Values(rest))?
                .iter()
                .for_each(|value| show(format_args!("type = {}\n", value.ty))),
            ("set", ("var" | "variable", assignment)) if !assignment.starts_with('=') => {
                _ = self.engine.ask(machine?, frame, Question::Statement(assignment))?
            }
            ("set", _) => _ = self.engine.ask(machine?, frame, Question::Statement(rest))?,
            ("call", _) => {
                let machine = machine?;
                // As in gdb, it may be a function.
                if let Err(error) = self.engine.ask(machine, frame, Question::Statement(line))
                    && (error.kind() == ErrorKind::Runtime || self.print(machine, rest).is_err())
                {
                    return Err(error);
                }
            }
            ("display", _) => self.print(machine?, rest).map(|()| self.displays.push(rest.into()))?,
            ("watch", _) => {
                let (expression, condition) = split_condition(rest);
                let number = self.engine.watch(machine?, frame, expression)?;
                self.engine.breakpoints.get(number)?.condition = condition;
                show(format_args!("Watchpoint {number}: {expression}\n"));
            }
            ("backtrace" | "bt" | "where", _) => {
                let (count, Engine { frames, target, .. }) =
                    (machine.and(number(rest, Some(LISTED_FRAMES)))?, &self.engine);
                frames
                    .iter()
                    .take(count)
                    .enumerate()
                    .for_each(|(number, frame)| show(format_args!("#{number}  {}\n", listing::frame(target, frame))));
                if frames.len() > count {
                    show(format_args!("and {} more\n", frames.len() - count));
                }
            }
            ("frame" | "f", _) => self.select(Some(machine.and(number(rest, Some(frame)))?))?,
            ("up", _) => self.select(frame.checked_add(machine.and(number(rest, Some(1)))?))?,
            ("down", _) => self.select(frame.checked_sub(machine.and(number(rest, Some(1)))?))?,
            ("info" | "i", ("locals" | "args", _)) => {
                self.engine
                    .ask(machine?, frame, Question::Variables)?
                    .iter()
                    .for_each(|value| show(format_args!("{} = {}\n", value.name, value.text)));
            }
            ("info" | "i", ("threads", _)) => {
                machine?;
                for (thread, frames) in self.engine.threads() {
                    let mark = if thread == self.engine.thread { '*' } else { ' ' };
                    show(format_args!("{mark} {}  {}\n", thread + 1, listing::frame(&self.engine.target, &frames[0])));
                }
            }
            ("thread" | "t", _) => {
                self.engine.select_thread(machine.and(number(rest, Some(self.engine.thread + 1)))?.wrapping_sub(1))?;
                self.select(Some(0))?;
            }
            ("info" | "i", _) => return Err(usage("`info` shows `breakpoints`, `locals` or `threads`")),
            _ => return Err(usage(format!("there is no command `{}`: try `help`", command.escape_debug()))),
        }
        Ok(None)
    }
}

impl FrontEnd for Terminal {
    fn engine(&mut self) -> &mut Engine {
        &mut self.engine
    }

    fn stopped(&mut self, machine: &mut Machine, reason: Reason) -> Resume {
        let Engine { frames, target, .. } = &self.engine;
        let call = (frames.len(), frames[0].place.procedure);
        let has_moved = std::mem::replace(&mut self.last_call, call) != call;
        if let Some(announcement) = listing::announcement(&reason).or(has_moved.then(String::new)) {
            show(format_args!("{announcement}{}\n", listing::frame(target, &frames[0])));
        }
        (self.frame, self.listed) = (0, frames[0].position);
        show(listing::lines(target, self.listed, 1));
        for expression in &self.displays {
            let values = self.engine.ask(machine, 0, Question::Values(expression)).unwrap_or_default();
            values.iter().for_each(|value| show(format_args!("{expression} = {}\n", value.text)));
        }
        if let (step, left @ 1..) = std::mem::replace(&mut self.repeats, (Resume::Step, 0))
            && matches!(reason, Reason::Stepped)
        {
            self.repeats = (step, left - 1);
            return step;
        }
        let action = self.prompt(Some(machine));
        attention::take();
        match action {
            Action::Resume(resume) => resume,
            other => {
                self.pending = Some(other);
                Resume::Kill
            }
        }
    }
}

pub fn run(run: &Run, reporter: Reporter) -> Result<u8> {
    let (options, sources, name) = commands::one_program(run, reporter)?;
    let target = Target::compile(options.compiler(), sources)?;
    reporter.show(target.program.warnings());
    let main = target
        .procedures()
        .find(|&it| Some(target.debugging.procedures[it].code) == target.program.linked.program.main);
    let is_typed = std::io::stdin().is_terminal();
    let terminal = Arc::new(Mutex::new(Terminal {
        listed: main.map(|main| target.header(main)).unwrap_or_default(),
        engine: Engine::new(target),
        editor: is_typed.then(|| rustyline::DefaultEditor::new().ok()).flatten(),
        arguments: [name.into()].into_iter().chain(run.arguments.iter().cloned()).collect(),
        frame: 0,
        last_call: (0, 0),
        printed: 0,
        displays: Vec::new(),
        repeats: (Resume::Step, 0),
        last_step: String::new(),
        pending: None,
    }));
    interrupt::divert_ctrl_c(attention::request);
    loop {
        let mut locked = engine::lock(&terminal);
        let Action::Start { stops_at_start } = locked.pending.take().unwrap_or_else(|| locked.prompt(None)) else {
            return Ok(0);
        };
        let environment = options.environment().arguments(&locked.arguments);
        locked.last_call = (0, 0);
        drop(locked);
        let outcome = engine::run(
            &terminal,
            if is_typed { environment } else { environment.stdin(repl::LineByLine) },
            stops_at_start,
        );
        if interrupt::forgive_ctrl_c() {
            return Ok(0);
        }
        let mut locked = engine::lock(&terminal);
        let (was_killed, was_shown) = (locked.engine.was_killed, locked.engine.was_examined);
        match outcome {
            _ if was_killed && locked.pending.is_some() => {}
            _ if was_killed => show("The program was killed.\n"),
            Ok(()) => show("The program exited normally.\n"),
            Err(error) => show(format_args!(
                "The program exited with status {}.\n",
                if was_shown { Reporter::status_of(&error) } else { reporter.failure(&error) }
            )),
        }
        locked.frame = 0;
    }
}
