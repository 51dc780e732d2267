//! Decides what to compile and when, and keeps track of what has been.

use std::any::Any;
use std::fmt::Write as _;
use std::io::Write as _;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicI32;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

use fvm_vm::bytecode::{Class, Instr, ProcId, Procedure};
use fvm_vm::statistics::Compilation;
use fvm_vm::tier::{Compiler, REFILL, RunningLoop};
use fvm_vm::{Instance, Linked, Result};
use hashbrown::{HashMap, HashSet};
use iced_x86::{Decoder, DecoderOptions, Formatter, IntelFormatter};

use crate::build::Translator;
use crate::passes::{Context, optimize};
use crate::profile::Strides;
use crate::runtime::{Runtime, Unit};
use crate::x64::asm::Code;
use crate::x64::{self, Features};
use crate::{Dump, Options};

/// Code is compiled once interpreting it has cost about what compiling will: this much fuel, and more
/// for each instruction.
const BASE_COST: u64 = 100_000;
const COST_PER_INSTRUCTION: u64 = 1_000;
/// A loop that burns less than this in one run waits to be compiled with the code around it, though not for ever.
const BRIEF: u64 = 100_000;
const NEGLECTED: u64 = 10_000_000;
/// How many unexpected paths code may take before it is discarded, and how often that may happen.
const PATIENCE: i32 = 2_000;
const MAX_GENERATIONS: u32 = 8;
const MAX_INSTRUCTIONS: usize = 20_000;
/// The most arguments or results of a compiled call: what the control block has room for.
const MAX_PASSED: usize = fvm_vm::memory::OVERFLOW_WORDS;
const COMPILER_STACK: usize = 8 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Subject {
    procedure: ProcId,
    /// The first and last instruction of a running loop.
    running: Option<(usize, usize)>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Interpreted,
    Compiling,
    Compiled(usize),
    Refused,
}

#[derive(Default)]
struct Record {
    stage: Stage,
    /// The fuel burnt since it was last compiled.
    heat: u64,
    generation: u32,
    /// The code that it had before. It is still correct, and serves while the next is compiled.
    discarded: Option<usize>,
    /// Where that code left its expected path.
    surprise: Option<(ProcId, u32)>,
}

#[derive(Default)]
struct State {
    records: HashMap<Subject, Record>,
    compilations: Vec<Compilation>,
    /// The instructions at which code kept leaving its expected path.
    surprises: HashSet<(ProcId, u32)>,
    /// Whether a thread is compiling in the background.
    busy: bool,
}

pub struct Jit {
    options: Options,
    strides: Strides,

    state: Mutex<State>,
    /// Made by the first compilation. `None` if the system gives no executable memory.
    runtime: OnceLock<Option<Runtime>>,
}

/// Whether the procedure's calls fit the convention, and it leaves the floating-point environment alone:
/// compiled code moves arithmetic about, which would move the flags that it raises.
pub fn is_compilable(linked: &Linked, id: ProcId) -> bool {
    let procedure = &linked.program.procedures[id.index()];
    let fits = |instr: &Instr| match *instr {
        Instr::Call { args, results, .. }
        | Instr::CallBound { args, results, .. }
        | Instr::CallIndirect { args, results, .. } => {
            procedure.list(args).len().max(procedure.list(results).len()) <= MAX_PASSED
        }
        Instr::CallNative { native, .. } => !linked.effects(native).float_status,
        _ => true,
    };
    usize::from(procedure.parameters).max(procedure.results.len()) <= MAX_PASSED && procedure.code.iter().all(fits)
}

impl Jit {
    pub fn new(options: Options) -> Self {
        Self { options, strides: Strides::default(), state: Mutex::default(), runtime: OnceLock::new() }
    }

    pub fn of(linked: &Linked) -> &Self {
        linked
            .compiler()
            .and_then(|compiler| (compiler as &dyn Any).downcast_ref())
            .expect("the program has this compiler")
    }

    pub fn runtime_in_use(&self) -> &Runtime {
        self.runtime.get().and_then(Option::as_ref).expect("compiled code has a runtime")
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds heat to a subject, and compiles it if that makes it hot. Gives its code, once it has some.
    fn warm(&self, linked: &Arc<Linked>, subject: Subject, heat: u64) -> Option<usize> {
        let size = subject
            .running
            .map_or(linked.program.procedures[subject.procedure.index()].code.len(), |(first, last)| last - first);
        let threshold = self.options.threshold.unwrap_or(BASE_COST + COST_PER_INSTRUCTION * size as u64);
        let mut state = self.state();
        let State { records, busy, .. } = &mut *state;
        let record = records.entry(subject).or_default();
        record.heat += heat;
        match record.stage {
            Stage::Compiled(code) => return Some(code),
            Stage::Interpreted if (self.options.eager || record.heat > threshold) && !*busy => {}
            _ => return None,
        }
        if size > MAX_INSTRUCTIONS || !is_compilable(linked, subject.procedure) {
            record.stage = Stage::Refused;
            return None;
        }
        record.stage = Stage::Compiling;
        let generation = record.generation;
        *busy = self.options.background && !self.options.eager && has_spare_processor();
        if *busy {
            if let (Some(code), None) = (record.discarded, subject.running) {
                self.redirect(linked, subject.procedure, Some(code));
            }
            let linked = Arc::clone(linked);
            let work = move || {
                let jit = Self::of(&linked);
                // A defect in the compiler has been reported by then, and the program can do without the code.
                let code = catch_unwind(AssertUnwindSafe(|| jit.compile(&linked, subject, generation)));
                jit.publish(&linked, subject, code.ok().flatten());
            };
            *busy = std::thread::Builder::new().name("fvm-jit".into()).stack_size(COMPILER_STACK).spawn(work).is_ok();
            if *busy {
                return None;
            }
        }
        drop(state);
        let code = self.compile(linked, subject, generation);
        self.publish(linked, subject, code);
        code
    }

    fn publish(&self, linked: &Linked, subject: Subject, code: Option<usize>) {
        let mut state = self.state();
        state.busy = false;
        state.records.entry(subject).or_default().stage = code.map_or(Stage::Refused, Stage::Compiled);
        if let (Some(code), None) = (code, subject.running) {
            self.redirect(linked, subject.procedure, Some(code));
        }
    }

    /// Makes calls run this code, or the interpreter.
    fn redirect(&self, linked: &Linked, procedure: ProcId, code: Option<usize>) {
        self.runtime_in_use().linkage.redirect(procedure, code);
        linked.procedures[procedure.index()].set_code(code.unwrap_or(0));
    }

    /// Sends code that keeps leaving its profile back to the interpreter, to gather a new one. The
    /// procedures inlined at that point go too, or the interpreter would not see inside them.
    pub fn discard(&self, linked: &Linked, return_address: usize) {
        let runtime = self.runtime_in_use();
        let Some((address, owner, chain)) = runtime.owner(return_address) else { return };
        let mut state = self.state();
        if state.records.get(&owner).is_none_or(|record| record.stage != Stage::Compiled(address)) {
            return;
        }
        state.surprises.insert(chain[0]);
        let inlined = chain[..chain.len() - 1].iter().map(|&(procedure, _)| Subject { procedure, running: None });
        for subject in inlined.chain([owner]) {
            let record = state.records.entry(subject).or_default();
            if let Stage::Compiled(code) = record.stage
                && record.generation + 1 < MAX_GENERATIONS
            {
                *record = Record {
                    stage: Stage::Interpreted,
                    heat: 0,
                    generation: record.generation + 1,
                    discarded: Some(code),
                    surprise: Some(chain[0]),
                };
                if subject.running.is_none() {
                    self.redirect(linked, subject.procedure, None);
                }
            }
        }
    }

    fn compile(&self, linked: &Linked, subject: Subject, generation: u32) -> Option<usize> {
        let started = Instant::now();
        let features = Features { avx2: Features::detect().avx2 && !self.options.baseline };
        let runtime = self.runtime.get_or_init(|| Runtime::new(features, linked.procedures.len())).as_ref()?;
        let mut translator = Translator::default();
        translator.surprises = self.state().surprises.clone();
        translator.watches_profile = !self.options.eager && generation + 1 < MAX_GENERATIONS;
        let mut f = match subject.running {
            None => translator.procedure(linked, subject.procedure),
            Some((first, last)) => translator.running_loop(linked, subject.procedure, first..=last),
        };
        let mut context = Context::new(linked, &self.options, features, &self.strides, translator);
        optimize(&mut f, &mut context);

        let procedure = &linked.program.procedures[subject.procedure.index()];
        let position = procedure.positions[subject.running.map_or(0, |(_, last)| last)];
        let name = match subject.running {
            Some(_) => format!("{} (loop at line {})", procedure.name, position.line),
            None => procedure.name.clone(),
        };
        if self.options.dump == Some(Dump::Ir) {
            report(&format!("; {name}\n{f}\n"));
        }
        let patience = Box::new(AtomicI32::new(PATIENCE));
        let compiled = x64::compile(&mut f, linked, runtime, &patience)?;
        let code_bytes = compiled.code.bytes.len();
        let address =
            runtime.install(Unit { subject, frames: f.frames, compiled, _patience: patience }, |address, code| {
                if self.options.dump == Some(Dump::Asm) {
                    report(&format!("; {name}\n{}\n", disassemble(address, code)));
                }
                if self.options.perf_map {
                    name_for_perf(address, code.instructions, &name);
                }
            })?;
        let mut state = self.state();
        if let Some((procedure, pc)) = state.records.get(&subject).and_then(|record| record.surprise) {
            let position = linked.program.procedures[procedure.index()].positions[pc as usize];
            context
                .remarks
                .insert(0, (position, "compiled again: the program did here what it had not done before".to_owned()));
        }
        state.compilations.push(Compilation {
            procedure: procedure.name.clone(),
            position,
            is_loop: subject.running.is_some(),
            generation,
            code_bytes,
            time: started.elapsed(),
            remarks: context.remarks,
        });
        Some(address)
    }
}

impl Compiler for Jit {
    fn procedure_is_warm(&self, linked: &Arc<Linked>, procedure: ProcId) {
        // The first time, nothing has been burnt.
        let heat = if linked.procedures[procedure.index()].has_profile() { REFILL as u64 } else { 0 };
        if heat != 0 || self.options.eager {
            self.warm(linked, Subject { procedure, running: None }, heat);
        }
    }

    fn call(
        &self,
        instance: &mut Instance,
        procedure: ProcId,
        code: usize,
        args: &[u64],
        results: &mut [u64],
    ) -> Result<()> {
        // SAFETY: `code` is what `publish` gave for this procedure, and only a running instance calls this.
        unsafe {
            let procedure = &instance.linked_unbound().program.procedures[procedure.index()];
            self.runtime_in_use().enter(
                instance,
                code,
                (procedure.parameter_classes(), args),
                (&procedure.results, results),
            )
        }
    }

    fn loop_is_warm(&self, instance: &mut Instance, running: RunningLoop<'_>) -> Result<Option<usize>> {
        let (linked, procedure) = (instance.linked(), running.procedure);
        let subject = Subject { procedure, running: Some((running.header, running.latch)) };
        let (profile, bytecode) =
            (&linked.procedures[procedure.index()], &linked.program.procedures[procedure.index()]);
        let mut state = self.state();
        let record = state.records.entry(subject).or_default();
        record.heat += REFILL as u64;
        let (stage, heat) = (record.stage, record.heat);
        let whole = state.records.entry(Subject { procedure, running: None }).or_default();
        whole.heat += if let Stage::Compiled(_) = stage { 200 } else { REFILL as u64 };
        let code = if let Stage::Compiled(code) = stage {
            drop(state);
            Some(code)
        } else {
            // The next call, and the loops around this one, are to notice how hot they have become.
            profile.drain_fuel();
            for (header, latch) in enclosing_loops(bytecode, running.header, running.latch) {
                state.records.entry(Subject { procedure, running: Some((header, latch)) }).or_default().heat +=
                    REFILL as u64 / 2;
                profile.drain_loop(latch);
            }
            drop(state);
            self.strides.sample(bytecode, &instance.memory, &running);
            let runs = u64::from(profile.branch_counts(running.latch).1);
            // Entering it would also spoil the count that the code around it is to rely on.
            let is_tiny = profile.constant_trips(running.latch).is_some_and(|trips| trips < 10);
            let is_brief = heat < BRIEF * runs && (heat < NEGLECTED || is_tiny) && self.options.threshold.is_none();
            if is_brief { None } else { self.warm(linked, subject, 0) }
        };
        let Some(code) = code else { return Ok(None) };
        let (args, mut resume) = ([running.registers.as_mut_ptr() as u64, running.frame], [0]);
        // SAFETY: the code was compiled for this loop, and takes the registers and locals of a call that is in it.
        unsafe {
            self.runtime_in_use().enter(instance, code, (&[Class::Int; 2], &args), (&[Class::Int], &mut resume))?
        };
        Ok(Some(resume[0] as usize))
    }

    fn compilations(&self) -> Vec<Compilation> {
        self.state().compilations.clone()
    }
}

/// The first and last instruction of each loop around this one.
fn enclosing_loops(procedure: &Procedure, header: usize, latch: usize) -> impl Iterator<Item = (usize, usize)> {
    (latch + 1..procedure.code.len()).filter_map(move |pc| match procedure.code[pc] {
        Instr::Jump { target } | Instr::Branch { target, .. } | Instr::LoopNext { body: target, .. } => {
            (target.index() <= header).then_some((target.index(), pc))
        }
        _ => None,
    })
}

fn has_spare_processor() -> bool {
    // SAFETY: the call only reads a setting.
    unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) > 1 }
}

fn report(text: &str) {
    _ = std::io::stderr().write_all(text.as_bytes());
}

fn disassemble(address: usize, code: &Code) -> String {
    let (mut text, mut formatter) = (String::new(), IntelFormatter::new());
    formatter.options_mut().set_space_after_operand_separator(true);
    formatter.options_mut().set_branch_leading_zeros(false);
    for instruction in Decoder::with_ip(64, &code.bytes[..code.instructions], address as u64, DecoderOptions::NONE) {
        _ = write!(text, "  {:X}  ", instruction.ip());
        formatter.format(&instruction, &mut text);
        text.push('\n');
    }
    text
}

/// `perf` looks for this file by itself.
fn name_for_perf(address: usize, size: usize, name: &str) {
    use std::os::unix::fs::OpenOptionsExt;
    let path = format!("/tmp/perf-{}.map", std::process::id());
    if let Ok(mut file) = std::fs::File::options().create(true).append(true).custom_flags(libc::O_NOFOLLOW).open(path) {
        _ = writeln!(file, "{address:x} {size:x} {name}");
    }
}
