//! Generates random programs, and checks that the JIT prints what the interpreter does.
//!
//! `FVM_TIERS=20000 cargo test --release --test tiers` tries that many, and `FVM_TIERS=137..138` only those seeds.
//! A program that differs is saved, with the options that show the difference.

mod canaries;
mod expression;
mod program;
mod statement;

use std::io::Write;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use fvm::{Checks, Compiler, Dispatch, Environment, ErrorKind, Instance, Jit, Optimization, Source, Tuning};

use expression::Mistakes;

const QUICK_SLICE: u64 = 80;
const THRESHOLDS: [u64; 4] = [0, 0, 50, 500];

const STRATEGIES: [Dispatch; 4] = [Dispatch::Vtable, Dispatch::Mono, Dispatch::Poly, Dispatch::Hash];
const PASSES: [Optimization; 24] = [
    Optimization::Twins,
    Optimization::Simplify,
    Optimization::Inline,
    Optimization::Guards,
    Optimization::Promote,
    Optimization::Forward,
    Optimization::Branches,
    Optimization::Hoist,
    Optimization::Unroll,
    Optimization::Version,
    Optimization::Dense,
    Optimization::Stores,
    Optimization::Recur,
    Optimization::Select,
    Optimization::Split,
    Optimization::Unswitch,
    Optimization::Counts,
    Optimization::Repeat,
    Optimization::Edges,
    Optimization::Accumulate,
    Optimization::Nests,
    Optimization::Clamp,
    Optimization::Bundle,
    Optimization::Avx512,
];

fn seeds() -> Range<u64> {
    let Ok(wanted) = std::env::var("FVM_TIERS") else { return 0..QUICK_SLICE };
    let (start, end) = wanted.split_once("..").unwrap_or(("0", &wanted));
    let number = |text: &str| text.parse().expect("FVM_TIERS is a count, or a range such as 10..20");
    number(start)..number(end)
}

#[derive(Clone, Default)]
struct Output(Arc<Mutex<Vec<u8>>>);

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[derive(Debug)]
struct Setting {
    jit: Jit,
    dispatch: Dispatch,
    checks: Checks,
    disabled: Vec<Optimization>,
    threshold: u64,
}

impl Setting {
    fn random(rng: &mut Rng, checks: Checks) -> Self {
        let mut disabled = Vec::from_iter((rng.u8(..5) != 0).then_some(Optimization::Background));
        disabled.extend((rng.u8(..5) == 0).then_some(Optimization::Optimize));
        let threshold = THRESHOLDS[rng.usize(..THRESHOLDS.len())];
        disabled.extend((rng.u8(..6) == 0).then_some(Optimization::Avx2));
        disabled.extend(rng.choice(PASSES).filter(|_| rng.u8(..6) == 0));
        let dispatch = rng.choice(STRATEGIES).filter(|_| rng.u8(..5) == 0).unwrap_or_default();
        Self { jit: if rng.u8(..3) == 0 { Jit::Eager } else { Jit::Auto }, dispatch, checks, disabled, threshold }
    }

    fn compiler(&self) -> Compiler {
        let mut tuning = Tuning::default();
        (tuning.disabled, tuning.threshold) = (self.disabled.clone(), Some(self.threshold));
        let mut compiler = Compiler::new();
        compiler.jit(self.jit).dispatch(self.dispatch).checks(self.checks).tuning(tuning);
        compiler
    }

    /// What the program prints, with the error that ends it, and the JIT's remarks.
    fn run(&self, text: &str) -> Result<(String, Vec<String>), String> {
        let compiler = self.compiler();
        let (source, has_threads) = (Source::new("random.f90", text), text.contains("!$omp"));
        let program = compiler
            .compile([if has_threads { source.openmp() } else { source }])
            .map_err(|error| error.to_string())?;
        let output = Output::default();
        let environment = Environment::new().threads(program::THREADS).stdout(output.clone());
        let ending = match Instance::with_environment(&program, environment).and_then(|mut instance| instance.run()) {
            Err(error) if error.kind() != ErrorKind::Runtime => return Err(error.to_string()),
            // The call stack depends on which thread is first to fail.
            Err(error) if has_threads => error.message().to_owned(),
            outcome => outcome.err().map(|error| error.to_string()).unwrap_or_default(),
        };
        let printed = String::from_utf8_lossy(&output.0.lock().unwrap()).into_owned();
        let remarks = program.statistics().compilations.into_iter().flat_map(|made| made.remarks);
        Ok((printed + &ending, remarks.collect()))
    }
}

/// Gives whether a loop was vectorized.
fn compare(text: &str, setting: &Setting) -> Result<bool, String> {
    let oracle =
        Setting { jit: Jit::Off, dispatch: Dispatch::Auto, checks: setting.checks, disabled: Vec::new(), threshold: 0 };
    let ((expected, _), (found, remarks)) = (oracle.run(text)?, setting.run(text)?);
    if expected != found {
        let lines = expected.lines().zip(found.lines()).find(|(expected, found)| expected != found);
        return Err(format!("the interpreter and the JIT print {lines:?}"));
    }
    Ok(remarks.iter().any(|remark| remark.contains("loop vectorized")))
}

#[test]
fn the_tiers_agree() {
    let (mut failures, mut vectorized) = (Vec::new(), 0);
    for seed in seeds() {
        let mut rng = Rng::with_seed(seed);
        let checks = [Checks::None, Checks::All].get(rng.usize(..8)).copied().unwrap_or(Checks::Default);
        let setting = Setting::random(&mut rng, checks);
        let text =
            program::generate(rng, if checks == Checks::None { Mistakes::None } else { Mistakes::Rare }, seed % 5 == 4);
        match compare(&text, &setting) {
            Ok(has_vectors) => vectorized += usize::from(has_vectors),
            Err(complaint) => {
                let path = format!("{}/tiers_{seed}.f90", env!("CARGO_TARGET_TMPDIR"));
                std::fs::write(&path, text).unwrap();
                let complaint: Vec<&str> = complaint.lines().take(6).collect();
                failures.push(format!("{path} with {setting:?}: {}", complaint.join("\n")));
            }
        }
        if failures.len() == 10 {
            break;
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    println!("{} programs agree, {vectorized} of them with vector loops", seeds().count());
    let has_jit = cfg!(all(feature = "jit", target_arch = "x86_64", unix));
    assert!(!has_jit || vectorized >= seeds().count() / 10, "only {vectorized} programs reach the vectorizer");
}
