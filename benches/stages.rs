//! The time that the compiler, the interpreter and the JIT take over the benchmark programs.

mod support;

use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use fvm::{Compiler, Jit};

/// Each program with its name, doing a fraction of its work. Its first constant says how much that is.
fn shortened(divisor: u32) -> Vec<(String, String)> {
    let shorten = |text: String| {
        let (before, rest) = text.split_once(" = ").expect("the program has a constant");
        let (size, after) = rest.split_once('\n').expect("more lines follow");
        format!("{before} = max(1, ({size})/{divisor})\n{after}")
    };
    let paths = ["dispatch", "numeric", "runtime"].into_iter().flat_map(support::programs);
    paths.map(|path| (support::stem(&path), shorten(std::fs::read_to_string(path).expect("it can be read")))).collect()
}

fn compiler(jit: Jit) -> Compiler {
    Compiler::new().jit(jit).clone()
}

/// From source text to verified bytecode, in lines a second.
fn front_end(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("compile");
    for (name, text) in shortened(1) {
        group.throughput(Throughput::Elements(text.lines().count() as u64));
        group.bench_function(name, |bencher| bencher.iter(|| support::compile(&compiler(Jit::Off), &text)));
    }
}

/// The programs' machine code is kept between iterations, so the JIT's group times only that code.
fn tiers(criterion: &mut Criterion) {
    for (tier, jit) in [("interpreter", Jit::Off), ("jit", Jit::Auto)] {
        let mut group = criterion.benchmark_group(tier);
        for (name, text) in shortened(100) {
            let program = support::compile(&compiler(jit), &text);
            group.bench_function(name, |bencher| bencher.iter(|| support::run(&program)));
        }
    }
}

/// The time that the JIT spends compiling.
fn jit_compilation(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("jit_compile");
    for (name, text) in shortened(100) {
        let once = |_| {
            let program = support::compile(&compiler(Jit::Eager), &text);
            support::run(&program);
            // Without a JIT nothing is compiled, and criterion cannot take a time of 0.
            program
                .statistics()
                .compilations
                .iter()
                .map(|made| made.time)
                .sum::<Duration>()
                .max(Duration::from_millis(1))
        };
        group.bench_function(name, |bencher| bencher.iter_custom(|iterations| (0..iterations).map(once).sum()));
    }
}

criterion_group! {
    name = stages;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));
    targets = front_end, tiers, jit_compilation
}
criterion_main!(stages);
