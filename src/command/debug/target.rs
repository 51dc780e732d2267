//! A program that is compiled for debugging, and the expressions that are compiled against it.

use std::collections::HashSet;
use std::sync::Arc;

use fvm::{Compiler, Error, ErrorKind, Form, Program, Result, Source};
use fvm_compiler::check;
use fvm_compiler::lower::{Arrangement, Debugging, ProbeRequest, Recorded, Request};
use fvm_compiler::syntax::ast;
use fvm_vm::bytecode::Position;

use super::values::Probe;
use crate::command::inputs::usage;
use crate::compiler::{Compilation, Translated, guarded, main_among};
use crate::selection::needed;

/// For the constants of expressions, and the variables that only they use. The heap follows, and cannot move.
const SPARE_STATIC_ROOM: u64 = 64 << 20;

/// A guard, by the number of its procedure and its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub procedure: usize,
    pub guard: usize,
}

#[derive(Clone, Copy)]
pub enum Question<'t> {
    Values(&'t str),
    /// An assignment or a CALL.
    Statement(&'t str),
    Variables,
}

pub struct Target {
    pub program: Program,
    pub debugging: Debugging,
    /// That of each guard of each procedure.
    positions: Vec<Vec<Position>>,
    /// Of each procedure's first statement.
    headers: Vec<Position>,
    /// Where the names of the sources start. The program may leave it.
    pub folder: std::path::PathBuf,
    inputs: Inputs,
}

struct Inputs {
    compiler: Compiler,
    sources: Vec<Source>,
    arrangement: Arrangement,
}

fn parse<'a>(text: &str, arena: &'a bumpalo::Bump, compilation: &mut Compilation) -> Result<&'a [ast::Stmt<'a>]> {
    let entry = Source::new("<expression>", text).form(Form::Free).parse_entry(
        arena,
        &mut compilation.map,
        &mut compilation.diagnostics,
    );
    compilation.stop_on_errors()?;
    match entry.statements[..] {
        [statement] if entry.units.is_empty() && entry.subprograms.is_empty() => Ok(&arena.alloc([statement])[..]),
        _ => Err(usage("write one expression or statement")),
    }
}

/// Whether the text is an assignment or a CALL.
pub fn is_statement(text: &str) -> bool {
    use ast::StmtKind::*;
    let arena = bumpalo::Bump::new();
    parse(text, &arena, &mut Compilation::default())
        .is_ok_and(|it| matches!(it[0].kind, Assignment { .. } | PointerAssignment { .. } | Call { .. }))
}

/// The left side of an assignment.
pub fn assigned_part(statement: &str) -> Option<&str> {
    let mut depth = 0;
    let is_sign = |letter: char| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        letter == '=' && depth == 0
    };
    statement.find(is_sign).map(|at| &statement[..at])
}

impl Inputs {
    fn translate(
        &self,
        asked: Option<(Question, [Option<&Recorded>; 2], usize)>,
    ) -> Result<(Translated, Arrangement, Compilation)> {
        let (mut arenas, arena, mut compilation) = (Vec::new(), bumpalo::Bump::new(), Compilation::default());
        let parsed = compilation.parse(self.sources.clone(), &mut arenas, self.compiler.standard);
        let numbers = needed(&parsed, (0..parsed.len()).collect());
        for found in numbers.iter().flat_map(|&number| parsed[number].diagnostics.as_slice()) {
            compilation.diagnostics.push(found.clone());
        }
        let files: Vec<ast::File> = numbers.iter().map(|&number| parsed[number].file).collect();
        let (mut probe, mut request) = (None, Request { earlier: Some(&self.arrangement), ..Default::default() });
        if let Some((question, frames @ [Some(own), _], guard)) = asked {
            let (statements, values) = match question {
                Question::Statement(text) if !is_statement(text) => {
                    return Err(parse(text, &arena, &mut compilation)
                        .err()
                        .unwrap_or_else(|| usage("write an assignment or a CALL")));
                }
                Question::Statement(text) => (parse(text, &arena, &mut compilation)?, &[][..]),
                Question::Values(text) => match parse(&format!("print *, {text}"), &arena, &mut compilation)?[0].kind {
                    ast::StmtKind::Io(io) => (&[][..], io.items),
                    _ => return Err(usage("write an expression")),
                },
                Question::Variables => (&[][..], &[][..]),
            };
            probe = Some(check::Probe {
                procedure: own.span.start,
                statement: own.guards[guard].statement.start,
                statements,
                values,
            });
            request.probe =
                Some(ProbeRequest { frames, guard, lists_variables: matches!(question, Question::Variables) });
        }
        let checked = Arc::new(self.compiler.check_with_probe(&files, false, probe, &mut compilation)?);
        if asked.is_none() {
            let main = main_among(&checked, files.into_iter(), &mut compilation.diagnostics);
            request.main = Some(main.ok_or_else(|| Error::new(ErrorKind::Compile, "there is no main program to run"))?);
        }
        let (translated, lowered) = self.compiler.lower(&checked, request, &mut compilation)?;
        Ok((translated, lowered.arrangement, compilation))
    }
}

impl Target {
    pub fn compile(mut compiler: Compiler, mut sources: Vec<Source>) -> Result<Self> {
        let mut names = HashSet::new();
        sources.retain(|source| names.insert(source.name().to_owned()));
        compiler.is_debugged = true;
        let mut inputs = Inputs { compiler, sources, arrangement: Arrangement::default() };
        let (mut translated, mut arrangement, compilation) = guarded(|| inputs.translate(None))?;
        translated.code.static_size += SPARE_STATIC_ROOM;
        let program =
            Program { warnings: compilation.reports().into(), ..Program::link(&inputs.compiler, translated, true)? };
        let debugging = std::mem::take(&mut arrangement.debugging);
        (inputs.arrangement, inputs.compiler.is_debugged) = (arrangement, false);
        let position = |span| {
            compilation.map.locate(span).map_or_else(Position::default, |at| Position {
                line: at.line,
                column: at.column as u16,
                file: at.file_index as u16,
            })
        };
        let positions = debugging
            .procedures
            .iter()
            .map(|it| it.guards.iter().map(|guard| position(guard.span)).collect())
            .collect();
        let headers = debugging.procedures.iter().map(|it| position(it.span)).collect();
        Ok(Self { program, debugging, positions, headers, folder: std::env::current_dir().unwrap_or_default(), inputs })
    }

    /// Each run starts from the memory that the program was compiled for.
    pub fn arrangement(&self) -> Arrangement {
        self.inputs.arrangement.clone()
    }

    /// `arrangement` is that of the running instance, and grows by what the probe adds.
    pub fn probe(&mut self, question: Question, place: Place, arrangement: &mut Arrangement) -> Result<Probe> {
        let (procedures, inputs) = (&self.debugging.procedures, &mut self.inputs);
        let own = &procedures[place.procedure];
        let asked = (question, [Some(own), procedures.iter().find(|it| Some(it.key) == own.host)], place.guard);
        std::mem::swap(&mut inputs.arrangement, arrangement);
        // The program's thread is on a stack whose size the compiler cannot know.
        let outcome = std::thread::scope(|scope| {
            let thread = std::thread::Builder::new()
                .stack_size(16 << 20)
                .spawn_scoped(scope, || guarded(|| inputs.translate(Some(asked))));
            thread
                .ok()
                .and_then(|thread| thread.join().ok())
                .unwrap_or_else(|| Err(usage("there is no thread to compile it on")))
        });
        std::mem::swap(&mut inputs.arrangement, arrangement);
        let (translated, mut next, _) = outcome.map_err(|error| {
            usage(error.diagnostics().iter().find(|it| it.is_error()).map_or(error.message(), |it| it.message()))
        })?;
        let linked = &self.program.linked;
        if translated.code.static_size > linked.program.static_size {
            return Err(usage("it needs a large variable that the program never uses"));
        }
        let program = Program::link(&inputs.compiler, translated, linked.options.confined)?;
        let probe = Probe::new(program, std::mem::take(&mut next.debugging));
        *arrangement = next;
        Ok(probe)
    }

    pub fn position(&self, place: Place) -> Position {
        self.positions[place.procedure][place.guard]
    }

    pub fn header(&self, procedure: usize) -> Position {
        self.headers[procedure]
    }

    pub fn name(&self, procedure: usize) -> &str {
        &self.program.linked.program.procedures[self.debugging.procedures[procedure].code.index()].name
    }

    pub fn file(&self, position: Position) -> &fvm_vm::bytecode::SourceFile {
        &self.program.linked.program.files[usize::from(position.file)]
    }

    /// The places at which a procedure can stop, in the order of the code.
    pub fn stops(&self, procedure: usize) -> impl Iterator<Item = Place> {
        let guards = self.debugging.procedures[procedure].guards.iter().enumerate();
        guards.filter(|(_, guard)| guard.is_stop).map(move |(guard, _)| Place { procedure, guard })
    }

    pub fn procedures(&self) -> std::ops::Range<usize> {
        0..self.positions.len()
    }

    pub fn end_of(&self, procedure: usize) -> Place {
        Place { procedure, guard: self.positions[procedure].len() - 1 }
    }
}
