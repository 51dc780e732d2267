//! How the command reports, and how it ends.

mod support;

use std::io::{BufRead, BufReader};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use support::{Outcome, command, fails, fvm, tree};

const WRONG: &str = "integer :: größe\nend\n";
const TWICE: &str = "real :: x\ninteger :: x\nend\n";
const OVERRUN: &str = "integer :: a(2)\ncall set(3)\ncontains\nsubroutine set(i)\n  a(i) = 1\nend\nend\n";

#[test]
fn messages_come_in_three_formats() {
    let root = tree(&[("twice.f90", TWICE), ("overrun.f90", OVERRUN)]);
    let mut all = String::new();
    for (file, status) in [("twice.f90", 1), ("overrun.f90", 2)] {
        for format in ["human", "short", "json"] {
            let outcome = fvm(&root, &format!("run {file} --message-format={format}"));
            assert_eq!((outcome.status, &*outcome.stdout), (status, ""));
            assert!(format != "json" || serde_json::from_str::<serde_json::Value>(&outcome.stderr).is_ok());
            all += &outcome.stderr;
        }
    }
    let snapshot = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/formats.stderr");
    if std::env::var_os("FVM_BLESS").is_some() {
        std::fs::write(snapshot, &all).unwrap();
    }
    assert_eq!(all, std::fs::read_to_string(snapshot).unwrap());
}

#[test]
fn colour_needs_a_terminal_and_yields_to_no_color() {
    let root = tree(&[("wrong.f90", WRONG)]);
    for (no_color, coloured) in [("", true), ("1", false)] {
        let pty = nix::pty::openpty(None, None).unwrap();
        command(&root, "check wrong.f90").env("NO_COLOR", no_color).stderr(pty.slave).status().unwrap();
        let first = BufReader::new(std::fs::File::from(pty.master)).lines().next().unwrap().unwrap();
        assert_eq!(first.contains('\x1b'), coloured, "{first}");
    }
    assert!(!fvm(&root, "check wrong.f90").stderr.contains('\x1b'));
}

#[test]
fn a_wrong_command_line_has_status_2() {
    let root = tree(&[("library.f90", "module m\nend")]);
    fails(&root, "run missing.f90", 2, "cannot read `missing.f90`: no such file");
    fails(&root, "run --jit=sometimes library.f90", 2, "sometimes");
    fails(&root, "run library.f90", 1, "no main program");
}

#[test]
fn ctrl_c_stops_a_loop_flushes_files_and_shows_the_place() {
    let text = "open (1, file='log')\nwrite (1, '(a)') 'saved'\nprint *, 'ready'\nflush (6)\ncall spin()\nend\n\
                subroutine spin()\ndo\nend do\nend\n";
    for tier in ["off", "auto", "eager"] {
        let root = tree(&[("spin.f90", text)]);
        let mut child = command(&root, &format!("run spin.f90 --jit={tier}")).spawn().unwrap();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(200));
        kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
        let outcome = Outcome::from(child.wait_with_output().unwrap());
        assert_eq!(outcome.status, 130);
        assert!(
            outcome.stderr.starts_with("error: interrupted") && outcome.stderr.contains("at spin.f90:5"),
            "{}",
            outcome.stderr
        );
        assert_eq!(std::fs::read_to_string(root.path().join("log")).unwrap(), "saved\n");
    }
}

#[test]
fn ctrl_c_stops_every_thread_of_a_region_with_one_message() {
    // One thread spins, one waits for its lock and one at the barrier.
    let text = "use omp_lib\nopen (1, file='log')\nwrite (1, '(a)') 'saved'\n!$omp parallel num_threads(3)\n\
                if (omp_get_thread_num() > 0) then\n!$omp critical\nprint *, 'ready'\nflush (6)\ndo\nend do\n\
                !$omp end critical\nend if\n!$omp barrier\n!$omp end parallel\nend\n";
    for tier in ["off", "auto", "eager"] {
        let root = tree(&[("spin.f90", text)]);
        let mut child = command(&root, &format!("run --openmp spin.f90 --jit={tier}")).spawn().unwrap();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
        let outcome = Outcome::from(child.wait_with_output().unwrap());
        assert_eq!((outcome.status, outcome.stderr.matches("error:").count()), (130, 1), "{}", outcome.stderr);
        assert_eq!(std::fs::read_to_string(root.path().join("log")).unwrap(), "saved\n");
    }
}

#[test]
fn ctrl_c_stops_a_program_that_waits_for_input() {
    let root = tree(&[(
        "wait.f90",
        "open (1, file='log')\nwrite (1, '(a)') 'saved'\nprint *, 'ready'\nflush (6)\nread *, x\nend",
    )]);
    let mut child = command(&root, "run wait.f90").spawn().unwrap();
    let _open = child.stdin.take();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
    let outcome = Outcome::from(child.wait_with_output().unwrap());
    assert!(outcome.status == 130 && outcome.stderr.contains("wait.f90:5"), "{}", outcome.stderr);
    assert_eq!(std::fs::read_to_string(root.path().join("log")).unwrap(), "saved\n");
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    for statement in ["print *, 'more'", "write (*, *, iostat=i) 'more'"] {
        let root = tree(&[("talk.f90", &format!("do\n{statement}\nend do\nend"))]);
        let mut child = command(&root, "run talk.f90").spawn().unwrap();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        let outcome = Outcome::from(child.wait_with_output().unwrap());
        assert_eq!((outcome.status, &*outcome.stderr), (141, ""));
    }
}
