//! Dropping an instance frees everything. This has a process to itself, so that it can measure the process.

use fvm::{Compiler, Instance, Result, Source};

/// The sizes of the address space and of the resident memory, in pages.
fn pages() -> [u64; 2] {
    let text = std::fs::read_to_string("/proc/self/statm").unwrap();
    let mut numbers = text.split(' ').map(|number| number.parse().unwrap());
    [(); 2].map(|()| numbers.next().unwrap())
}

#[test]
fn a_hundred_thousand_instances_leave_nothing_behind() -> Result<()> {
    let text = "subroutine leak(); real, pointer :: x(:); allocate (x(100), source=1.0); print *, x(1); end";
    let program = Compiler::new().jit(fvm::Jit::Eager).compile([Source::new("leak.f90", text)])?;
    let leak = program.function::<(), ()>("leak")?;
    let cycle = |count| (0..count).try_for_each(|_| leak.call(&mut Instance::new(&program)?, ()));
    cycle(1000)?;
    let before = pages();
    cycle(100_000)?;
    let after = pages();
    assert!(after[0] <= before[0] + 128 && after[1] <= before[1] + 128, "{before:?} grew to {after:?}");
    Ok(())
}
