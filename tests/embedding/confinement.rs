//! What a wrong program can and cannot do to its host.

use std::time::Duration;

use fvm::{Array, Checks, Compiler, Environment, ErrorKind, Instance, Program, Result, Source};

use crate::{Captured, TIERS, assert_fails, compile};

const CANARY: i64 = 0x5afe_5afe_5afe_5afe;

fn in_every_mode(test: impl Fn(&Program) -> Result<()>) {
    for (tier, checks) in TIERS.into_iter().flat_map(|tier| [(tier, Checks::None), (tier, Checks::Default)]) {
        let program = compile(Compiler::new().jit(tier).checks(checks), include_str!("faulty.f90"));
        test(&program).unwrap_or_else(|error| panic!("{tier:?}, {checks:?}: {error}"));
    }
}

fn call(program: &Program, instance: &mut Instance, name: &str, argument: i64) -> Result<()> {
    program.function::<(i64,), ()>(name).unwrap().call(instance, (argument,))
}

fn assert_healthy(program: &Program, instance: &mut Instance) -> Result<()> {
    program.function::<(), i32>("healthy")?.call(instance, ()).map(|answer| assert_eq!(answer, 42))
}

#[test]
fn wrong_addresses_reach_neither_the_host_nor_another_instance() {
    let mistakes = [
        "dangling",
        "overrun",
        "forged_with_c_f_pointer",
        "forged_extent",
        "forged_for_the_library",
        "forged_with_transfer",
        "forged_type",
        "forged_procedure",
        "forged_function_pointer",
        "mismatched",
    ];
    in_every_mode(|program| {
        let (own, mut neighbour) = (vec![CANARY; 512], Instance::new(program)?);
        let theirs = Array::<i64>::new(&mut neighbour, &[512])?;
        theirs.as_mut_slice(&mut neighbour)?.fill(CANARY);
        for address in [own.as_ptr() as i64, theirs.as_slice(&neighbour)?.as_ptr() as i64] {
            for mistake in mistakes {
                let instance = &mut Instance::with_environment(program, Environment::new().memory_limit(1 << 26))?;
                let kind = call(program, instance, mistake, address).err().map(|error| error.kind());
                assert!(
                    matches!(kind, None | Some(ErrorKind::Runtime | ErrorKind::OutOfMemory)),
                    "{mistake}: {kind:?}"
                );
                assert_ne!(instance.get::<i64>("seen")?, CANARY, "{mistake}");
                assert_healthy(program, instance)?;
            }
        }
        assert!(std::hint::black_box(&own).iter().chain(theirs.as_slice(&neighbour)?).all(|&word| word == CANARY));
        assert_healthy(program, &mut neighbour)
    });
}

#[test]
fn the_host_is_not_misled_by_a_forged_descriptor() {
    in_every_mode(|program| {
        let (own, instance) = (vec![CANARY; 512], &mut Instance::new(program)?);
        call(program, instance, "forge", own.as_ptr() as i64)?;
        assert_fails(instance.get::<Vec<i64>>("forged%numbers"), ErrorKind::Runtime, "invalid memory");
        assert_fails(instance.set("forged%numbers", [0_i64; 512]), ErrorKind::Runtime, "invalid memory");
        assert_fails(
            instance.get::<Array<i64>>("forged%numbers")?.as_slice(instance),
            ErrorKind::Runtime,
            "invalid memory",
        );
        assert_eq!(*std::hint::black_box(&own), [CANARY; 512]);
        Ok(())
    });
}

#[test]
fn stack_memory_and_time_run_out_as_errors() {
    in_every_mode(|program| {
        let instance = &mut Instance::with_environment(program, Environment::new().memory_limit(1 << 24))?;
        assert_fails(call(program, instance, "recurse", 0), ErrorKind::StackOverflow, "too deep");
        assert_fails(call(program, instance, "exhaust", 0), ErrorKind::OutOfMemory, "allocate");
        assert_healthy(program, instance)?;
        let instance =
            &mut Instance::with_environment(program, Environment::new().time_limit(Duration::from_millis(150)))?;
        for endless in ["spin", "multiply"] {
            assert_fails(call(program, instance, endless, 1), ErrorKind::TimedOut, "time limit");
        }
        assert_healthy(program, instance)
    });
}

#[test]
fn another_thread_can_interrupt() {
    in_every_mode(|program| {
        let instance = &mut Instance::new(program)?;
        let interrupter = instance.interrupter();
        std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(50));
            interrupter.interrupt();
        });
        assert_fails(call(program, instance, "spin", 1), ErrorKind::Interrupted, "interrupted");
        assert_healthy(program, instance)
    });
}

fn run(text: &str, environment: Environment) -> Result<()> {
    Instance::with_environment(&compile(&Compiler::new(), text), environment)?.run()
}

#[test]
fn nothing_is_granted_unless_the_host_says_so() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("made");
    let open = format!("open (1, file='{}'); write (1, *) 1; end", file.display());
    let command = format!("call execute_command_line('touch {}'); end", file.display());
    for (text, granted) in [(open, Environment::new().allow_files()), (command, Environment::new().allow_commands())] {
        assert_eq!(run(&text, Environment::new()).unwrap_err().kind(), ErrorKind::Runtime);
        assert!(!file.exists());
        run(&text, granted)?;
        std::fs::remove_file(&file).unwrap();
    }
    let variable = "call get_environment_variable('PATH', length=n); if (n == 0) stop 3; end";
    assert!(run(variable, Environment::new()).is_err());
    run(variable, Environment::new().allow_variables())?;

    let attempt = |text: &str| Compiler::new().compile([Source::new("script.f90", text)]);
    std::fs::write(&file, "x = 1").unwrap();
    assert_fails(attempt(&format!("include '{}'\nend", file.display())), ErrorKind::Compile, "");
    let c = "interface; integer function getpid() bind(c); end; end interface; print *, getpid(); end";
    assert_fails(attempt(c), ErrorKind::Compile, "defines `getpid`");
    Ok(())
}

#[test]
fn the_streams_go_where_the_host_says_and_stop_is_a_value() {
    let (output, errors) = (Captured::default(), Captured::default());
    let environment = Environment::new().stdin(&b"20\n"[..]).stdout(output.clone()).stderr(errors.clone());
    let error = run("read *, n; print '(i0)', n + 1; error stop 7; end", environment).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Stop { status: 7, error: true });
    assert_eq!((&*output.text(), &*errors.text()), ("21\n", "ERROR STOP 7\n"));
}

#[test]
fn the_rounding_mode_does_not_leak_into_the_host() -> Result<()> {
    let third = || std::hint::black_box(1.0_f64) / std::hint::black_box(3.0);
    let before = third();
    run("use ieee_arithmetic; call ieee_set_rounding_mode(ieee_up); end", Environment::new())?;
    assert_eq!(third(), before);
    Ok(())
}
