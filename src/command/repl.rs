//! `fvm repl`: the prompt.

use std::io::{BufRead, IsTerminal};
use std::path::PathBuf;

use fvm::{Result, Session};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;

use crate::command::arguments::{Inputs, Options};
use crate::command::commands::print;
use crate::command::inputs::{self, usage};
use crate::command::interrupt;
use crate::command::package::{self, Package};
use crate::command::report::Reporter;

const HELP: &str = "\
Enter declarations, statements, procedures, types and modules, over as many lines as they need.
An expression prints its value, and assigning to a new name declares it.

  :load PATH   make a file's, folder's or fpm package's modules available to USE
  :vars        list the variables
  :help NAME   show what a name stands for
  :help        show this, as does `help`
  :quit        leave, as do `exit` and Ctrl-D

Tab completes a name. Ctrl-C stops what is running, or drops what is being entered.
";

const WORDS: &str = ":help :load :quit :vars abstract allocatable allocate associate block call character class \
    complex concurrent contains deallocate dimension elemental else end extends function implicit integer intent \
    interface logical module optional parameter pointer print procedure pure read real recursive result select \
    subroutine target type use where while write";

#[derive(Default)]
struct Completion {
    names: Vec<String>,
    files: rustyline::completion::FilenameCompleter,
}

impl rustyline::completion::Completer for Completion {
    type Candidate = String;

    fn complete(&self, line: &str, position: usize, _: &rustyline::Context) -> rustyline::Result<(usize, Vec<String>)> {
        if line.starts_with(":load ") {
            let (start, paths) = self.files.complete_path(line, position)?;
            return Ok((start, paths.into_iter().map(|path| path.replacement).collect()));
        }
        let start = line[..position].trim_end_matches(|it: char| it.is_ascii_alphanumeric() || it == '_').len();
        let start = if &line[..start] == ":" { 0 } else { start };
        let prefix = line[start..position].to_ascii_lowercase();
        if prefix.is_empty() {
            return Ok((position, vec!["  ".into()]));
        }
        let known = self.names.iter().map(String::as_str).chain(WORDS.split(' '));
        let found: std::collections::BTreeSet<&str> = known.filter(|name| name.starts_with(&prefix)).collect();
        Ok((start, found.into_iter().map(String::from).collect()))
    }
}

impl rustyline::hint::Hinter for Completion {
    type Hint = String;
}
impl rustyline::highlight::Highlighter for Completion {}
impl rustyline::validate::Validator for Completion {}
impl rustyline::Helper for Completion {}

type Editor = rustyline::Editor<Completion, FileHistory>;

fn history_file() -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("fvm");
    std::fs::create_dir_all(&folder).ok().map(|()| folder.join("history"))
}

fn editor() -> Option<Editor> {
    let config = rustyline::Config::builder().completion_type(rustyline::CompletionType::List).auto_add_history(true);
    let mut editor = Editor::with_config(config.max_history_size(1000).ok()?.build()).ok()?;
    editor.set_helper(Some(Completion::default()));
    // There is none at first.
    _ = history_file().map(|path| editor.load_history(&path));
    Some(editor)
}

/// Hands the program one line at a time, so that a READ leaves the following inputs for the prompt.
pub struct LineByLine;

impl std::io::Read for LineByLine {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let mut input = std::io::stdin().lock();
        let line = input.fill_buf()?.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        let count = line.len().min(buffer.len());
        buffer[..count].copy_from_slice(&line[..count]);
        input.consume(count);
        Ok(count)
    }
}

pub fn piped_line() -> Result<String, ReadlineError> {
    let mut line = Vec::new();
    match std::io::stdin().lock().read_until(b'\n', &mut line)? {
        0 => Err(ReadlineError::Eof),
        _ => Ok(String::from_utf8_lossy(&line).trim_end_matches(['\r', '\n']).into()),
    }
}

struct Prompt<'a> {
    session: Session,
    options: &'a Options,
    reporter: Reporter,
}

impl Prompt<'_> {
    fn load(&mut self, path: PathBuf) -> Result<()> {
        let sources = if package::is_root(&path) {
            let package = Package::enter(&path, self.options)?;
            let build = package.build(&[], false, self.reporter);
            package.leave()?;
            let build = build?;
            build.options.link(self.session.compiler());
            build.library.into_iter().filter(|source| !source.has_main_program()).collect()
        } else {
            inputs::read(&[path], self.options)?
        };
        self.session.load(sources).map(|warnings| self.reporter.show(&warnings))
    }

    /// Returns false to leave.
    fn command(&mut self, line: &str) -> Result<bool> {
        match line.split_once(' ').map_or((line, ""), |(command, rest)| (command, rest.trim())) {
            (":quit" | ":q", _) => return Ok(false),
            (":help" | ":h" | ":?", name) if !name.is_empty() => {
                print(
                    &(self.session.describe(name).ok_or_else(|| usage(format!("`{name}` has not been declared")))?
                        + "\n"),
                )?;
            }
            (":help" | ":h" | ":?", _) => _ = print(HELP)?,
            (":vars" | ":v", _) => {
                let lines = self.session.variables().into_iter().map(|(name, ty)| format!("{ty} :: {name}\n"));
                print(&lines.collect::<String>())?;
            }
            (":load" | ":l", "") => return Err(usage("name what to load")),
            (":load" | ":l", path) => self.load(path.into())?,
            (other, _) => return Err(usage(format!("there is no command `{other}`: try `:help`"))),
        }
        Ok(true)
    }

    fn enter(&mut self, text: &str) -> Result<bool> {
        let word = text.trim().trim_end_matches("()").to_ascii_lowercase();
        match &*word {
            "exit" | "quit" if !self.session.variables().iter().any(|it| it.0 == word) => return Ok(false),
            "help" | "?" if !self.session.variables().iter().any(|it| it.0 == word) => return self.command(":help"),
            _ => {}
        }
        if text.trim_start().starts_with(':') {
            return self.command(text.trim());
        }
        let warnings = interrupt::directed_to(self.session.interrupter(), || self.session.enter(text))?;
        self.reporter.show(&warnings);
        Ok(true)
    }
}

pub fn run(Inputs { paths, options }: &Inputs, reporter: Reporter) -> Result<u8> {
    let mut editor = std::io::stdin().is_terminal().then(editor).flatten();
    let environment = if editor.is_some() { options.environment() } else { options.environment().stdin(LineByLine) };
    let mut prompt = Prompt { session: Session::new(options.compiler(), environment)?, options, reporter };
    paths.iter().try_for_each(|path| prompt.load(path.clone()))?;
    if editor.is_some() {
        print(concat!("fvm ", env!("CARGO_PKG_VERSION"), ". Enter Fortran, or :help.\n"))?;
    }
    let (mut text, mut more) = (String::new(), true);
    while more {
        let line = match &mut editor {
            Some(editor) => {
                // The editor clears the line that it starts on.
                prompt.session.end_line();
                editor.helper_mut().into_iter().for_each(|helper| helper.names = prompt.session.names());
                editor.readline(if text.is_empty() { "fvm> " } else { "...> " })
            }
            None => piped_line(),
        };
        match line {
            Ok(line) => text += &(line + "\n"),
            Err(ReadlineError::Interrupted) => text.clear(),
            Err(ReadlineError::Eof) => more = false,
            Err(error) => return Err(usage(format!("cannot read the input: {error}"))),
        }
        if text.trim().is_empty() {
            text.clear();
        } else if more && text.lines().all(|line| line.trim_start().starts_with('!')) && text.contains("!>") {
            // A documentation comment belongs with the declaration that follows.
        } else if !more || Session::is_complete(&text) {
            match prompt.enter(&std::mem::take(&mut text)) {
                Ok(stay) => more &= stay,
                Err(error) if error.kind() == fvm::ErrorKind::BrokenPipe => return Err(error),
                Err(error) => _ = reporter.failure(&error),
            }
            more &= !interrupt::forgive_ctrl_c();
        }
    }
    // History is a convenience, so a home that cannot be written is no error.
    _ = editor.zip(history_file()).map(|(mut editor, path)| editor.append_history(&path));
    Ok(0)
}
