//! The limits of `docs/limits.md`: real use fits, and what goes past one is refused within 1 GB.

mod support;

use std::process::Command;

use support::{Outcome, tree};

/// Runs `main.F90` with this many megabytes of address space.
fn run_within(megabytes: u32, files: &[(&str, &str)]) -> Outcome {
    let script = format!("ulimit -v {} && exec \"$0\" run --message-format=short main.F90", megabytes << 10);
    let root = tree(files);
    Command::new("sh").args(["-c", &script, env!("CARGO_BIN_EXE_fvm")]).current_dir(&root).output().unwrap().into()
}

#[track_caller]
fn refused(text: &str, message: &str) {
    let outcome = run_within(1000, &[("main.F90", text)]);
    let first = outcome.stderr.lines().next().unwrap_or_default();
    assert!(
        outcome.status == 1 && first.starts_with("main.F90:") && first.contains(message),
        "{}: {first}",
        outcome.status
    );
}

#[track_caller]
fn accepted(text: &str) {
    let outcome = run_within(4000, &[("main.F90", text)]);
    assert_eq!((outcome.status, &*outcome.stderr), (0, ""));
}

fn nested(open: &str, inner: &str, close: &str, depth: usize) -> String {
    format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

#[test]
fn nesting() {
    let parentheses = |depth| format!("y = 1\nx = {}\nend", nested("(y + ", "1", ")", depth));
    let blocks = |depth| format!("x = 1\n{}end", nested("if (x > 0) then\n", "x = 2\n", "end if\n", depth));
    accepted(&parentheses(300));
    accepted(&blocks(900));
    refused(&parentheses(100_000), "nested more than 1000 deep");
    refused(&blocks(100_000), "nested more than 1000 deep");
}

#[test]
fn operators_in_an_expression() {
    let sum = |terms| format!("y = 1\nx = y{}\nend", " + y".repeat(terms));
    accepted(&sum(19_000));
    refused(&sum(1_000_000), "20000");
}

#[test]
fn deep_expressions_compile_on_a_small_stack() {
    let text = format!("y = 1\nprint *, cotan(y{})\nend", " + y".repeat(19_000));
    let compile = move || fvm::Compiler::new().compile([fvm::Source::new("sum.f90", text)]).is_ok();
    assert!(std::thread::Builder::new().stack_size(256 << 10).spawn(compile).unwrap().join().unwrap());
}

#[test]
fn rewritten_intrinsics_share_their_arguments() {
    accepted(&format!("y = 1\nx = {}\nend", nested("merge(1., 2., out_of_range(", "y", ", 1))", 30)));
}

#[test]
fn the_memory_budget_is_an_ordinary_error() {
    let text = format!("y = 1\n{}end", "x = y + y * y\n".repeat(20_000));
    let refusal =
        fvm::Compiler::new().memory_budget(1 << 20).compile([fvm::Source::new("long.f90", text)]).unwrap_err();
    assert!(refusal.message().contains("budget of 1 MB"), "{refusal}");
}

#[test]
fn chains_of_declarations_and_modules() {
    let link = |index| format!("module m{}\nuse m{index}\nend", index + 1);
    let modules: String = lines(3000, |index| link(2999 - index));
    accepted(&format!("use m3000\nif (n /= 1) error stop\nend\n{modules}module m0\ninteger :: n = 1\nend"));
}

#[test]
fn includes() {
    refused("include 'main.F90'\nend", "nested more than 64 deep");
    let names: Vec<String> = (0..=40).map(|index| format!("{index}.inc")).collect();
    let texts: Vec<String> =
        names[1..].iter().map(|next| format!("include '{next}'\n").repeat(2)).chain([String::new()]).collect();
    let files = names.iter().zip(&texts).map(|(name, text)| (&**name, &**text));
    let outcome = run_within(1000, &files.chain([("main.F90", "include '0.inc'\nend")]).collect::<Vec<_>>());
    assert!(outcome.status == 1 && outcome.stderr.contains("at most 20000 others"), "{}", outcome.stderr);
}

#[test]
fn macro_expansion() {
    let doubling = lines(60, |index| format!("#define M{index} M{0} M{0}", index + 1));
    refused(&format!("{doubling}x = M0\nend"), "macro");
    let chain = |length| {
        lines(length, |index| format!("#define M{index} M{}", index + 1)) + &format!("#define M{length} 1\nx = M0\nend")
    };
    accepted(&chain(150));
    refused(&chain(5000), "nested more than 200 deep");
}

#[test]
fn constant_size() {
    accepted("integer, parameter :: a(*) = [(i, i = 1, 100000)]\nif (a(size(a)) /= 100000) error stop\nend");
    refused("integer, parameter :: a(*) = [(i, i = 1, 2000000000)]\nend", "constant");
    refused("integer, parameter :: a(100000, 100000) = 1\nprint *, a\nend", "constant");
    refused("character(*), parameter :: s = repeat('ab', 2000000000)\nend", "constant");
    let doubling = lines(60, |index| format!("character(*), parameter :: s{} = s{index} // s{index}", index + 1));
    refused(&format!("character(*), parameter :: s0 = 'a'\n{doubling}end"), "constant");
}

#[test]
fn many_large_constants() {
    let arrays = lines(60, |index| format!("integer, parameter :: a{}(*) = [a{index}, a{index}]", index + 1));
    refused(&format!("integer, parameter :: a0(*) = [1]\n{arrays}end"), "constant");
    let many = lines(200, |index| format!("integer, parameter :: a{index}(*) = spread({index}, 1, 2000000)"));
    refused(&format!("{many}end"), "elements together");
    let filled = lines(200, |index| format!("integer, parameter :: a{index}(2000000) = {index}"));
    refused(&format!("{filled}end"), "elements together");
}

#[test]
fn definitions_that_double() {
    let types = lines(60, |index| format!("type t{}\ntype(t{index}) :: a, b\nend type", index + 1));
    refused(
        &format!("type t0\ninteger :: n = 1\nend type\n{types}type(t60) :: x\nprint *, x\nend"),
        "100000 components",
    );
    let functions = lines(60, |index| format!("f{}(x) = f{index}(x) + f{index}(x)", index + 1));
    refused(&format!("f0(x) = x\n{functions}print *, f60(1.0)\nend"), "5000 references");
}

#[test]
fn instantiation_depth() {
    refused("type t(k)\ninteger, kind :: k\ntype(t(k + 1)), pointer :: next\nend type\ntype(t(1)) :: x\nend", "64");
}

#[test]
fn call_depth_and_memory_under_an_address_space_limit() {
    let descend = |depth: &str| {
        format!(
            "print *, f({depth})\ncontains\nrecursive function f(n) result(r)\ninteger :: r\nr = 0\nif (n /= 0) r = mod(f(n - 1), 7) + 1\nend\nend"
        )
    };
    accepted(&descend("1000000"));
    accepted("real(8), allocatable :: a(:)\nallocate (a(100000000))\na(size(a)) = 1\nend");
    let huge = "real(8), allocatable :: a(:)\nallocate (a(1000000000))\na = 1\nprint *, a(5)\nend";
    for (text, message) in [(&*descend("-1"), "stack overflow"), (huge, "allocate")] {
        let outcome = run_within(4000, &[("main.F90", text)]);
        assert!(outcome.status == 2 && outcome.stderr.contains(message), "{}: {}", outcome.status, outcome.stderr);
    }
}
