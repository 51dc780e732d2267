use std::io::{BufRead, BufReader, Write};

use crate::{PROGRAM, line, support};

const TIERS: [&str; 3] = ["--jit=off", "--jit-threshold=20 --disable=background", "--jit=eager"];

/// Each command is followed by a part of its answer. `{comment}` stands for the number of that line.
#[track_caller]
fn talk_to(program: &str, options: &str, dialogue: &[(&str, &str)]) {
    let numbered = |text: &str| {
        text.split(['{', '}'])
            .enumerate()
            .map(|(at, part)| if at % 2 == 1 { line(part).to_string() } else { part.into() })
            .collect::<String>()
    };
    let folder = support::tree(&[("p.f90", program)]);
    let input: String = dialogue.iter().map(|(command, _)| numbered(command) + "\n").collect();
    for tier in TIERS {
        let outcome = support::piped(&folder, &format!("debug {tier} {options}p.f90"), &input);
        let answers: Vec<&str> = outcome.stdout.split("(fvm) ").skip(1).collect();
        assert!(outcome.status == 0 && answers.len() > dialogue.len(), "{tier}: {}{}", outcome.stdout, outcome.stderr);
        for ((command, wanted), answer) in dialogue.iter().zip(answers) {
            assert!(answer.contains(&numbered(wanted)), "{tier}: `{command}` gave {answer:?}, not {wanted:?}");
        }
    }
}

#[track_caller]
fn talk(dialogue: &[(&str, &str)]) {
    talk_to(PROGRAM, "", dialogue);
}

#[test]
fn print_shows_any_expression() {
    talk(&[
        ("break p.f90:{second call}", "Breakpoint 1 at p.f90:{second call}"),
        ("run", "Breakpoint 1, demo at p.f90:{second call}"),
        ("print total", "$1 = 24"),
        ("print field(2:6:2)", "[2.0, 4.0, 6.0]"),
        ("print field", "10.0, ..., 998.0, 999.0, 1000.0], 1000 elements"),
        ("print sum(field) + figure%area()", "500509.0"),
        ("print figure", "square(name = 'tile', side = 3.0)"),
        ("whatis figure", "class(shape), now square"),
        ("print line", "row(n=3)(cells = [4, 5, 6])"),
        ("print unused", "<not allocated>"),
        ("print ring", "link(next = link(<a cycle>))"),
        ("print grid", "[1, 2, 3, 4], dimension(0:1, 1:2)"),
        ("print [(factorial(i), i = 1, 3)]", "[1, 2, 6]"),
        ("print figure%name // '!', made == 0", "'tile!'"),
        ("info locals", "total = 24"),
    ]);
}

#[test]
fn frames_have_their_own_variables() {
    talk(&[
        ("break factorial if n == 2", "p.f90:{in factorial}"),
        ("run", "factorial at"),
        ("backtrace", "#3  demo at p.f90:{first call}"),
        ("up", "#1  factorial"),
        ("print n", "= 3"),
        ("frame 3", "demo"),
        ("print n", "error: `n` is not declared"),
        ("down 3", "#0"),
        ("finish", "Value returned is 2"),
        ("break times if x == 700", ""),
        ("continue", "times at p.f90:{in times}"),
        ("print x*factor + unshared", "1477.0"),
        ("up", "scale"),
        ("print i, offset, times(4d0)", "= 700\n$4 = <not present>\n$5 = 8.0"),
        ("tbreak {in block}", ""),
        ("continue", "demo at p.f90:{in block}"),
        ("print it%side + corners", "7.0"),
    ]);
}

#[test]
fn steps_go_into_and_over_calls() {
    talk(&[
        ("start", "figure = square"),
        ("until {first call}", "{first call}\t"),
        ("step", "factorial at p.f90:{in factorial}"),
        ("next 2", "end function"),
        ("next", "demo at p.f90:{second call}"),
        ("next", "do step"),
        ("next 2", "{hot}\t"),
        ("next", "{hot}\t"),
        ("print i", "= 2"),
        ("continue", "area  9.0 28\nThe program exited normally."),
    ]);
}

#[test]
fn a_compiled_loop_stops_late_and_sees_assignments() {
    talk(&[
        ("break {after the loops}", ""),
        ("break {in scale}", ""),
        ("ignore 2 998", ""),
        ("run", "Breakpoint 2"),
        ("print i", "= 999"),
        ("delete 2", ""),
        ("continue", "Breakpoint 1"),
        ("print field(1)", "3002.0"),
        ("set var total = 90", ""),
        ("print figure = square('big', 5)", "side = 5.0"),
        ("call scale(field, 0.5d0)", ""),
        ("print made", "= 2"),
        ("continue", "area 25.0 94"),
    ]);
}

#[test]
fn watchpoints_follow_elements_and_end_with_their_calls() {
    talk(&[
        ("break scale", ""),
        ("run", ""),
        ("watch values(3)", "Watchpoint 2"),
        ("continue", "Old value = 3.0\nNew value = 6.0"),
        ("watch made", "Watchpoint 3"),
        ("continue", "New value = 1"),
        ("continue", "Watchpoint 2 is deleted"),
        ("info breakpoints", "3  watchpoint on made, hit 1 time"),
    ]);
}

#[test]
fn a_failed_program_can_be_inspected() {
    talk(&[
        ("run one", "The program has failed in demo at p.f90:{overruns}"),
        ("print i, total, field(1000)", "= 1001\n$2 = 24\n$3 = 0.0"),
        ("continue", "exited with status 2"),
        ("print i", "not running"),
    ]);
    let program = "call outer(3)\nend\nsubroutine outer(k)\ndo j = 5000, 0, -1\nx = x + ratio(k, j)\nend do\nend\nfunction ratio(m, n)\ntop = m\nratio = top/n\nend\n";
    let dialogue = [
        ("run", "3.0 / 0.0"),
        ("print top, n", "= 3.0\n$2 = 0"),
        ("up", "outer at p.f90:5"),
        ("print j + k", "= 3"),
        ("print y", "not declared"),
    ];
    talk_to(program, "--trap=zero -finit-local-zero ", &dialogue);
}

#[test]
fn mistakes_get_errors_and_debugging_goes_on() {
    talk(&[
        ("next", "error: the program is not running"),
        ("frobnicate \u{1b}", "error: there is no command"),
        ("break nowhere.f90:3", "error: the program has no source"),
        ("break 99999", "error: line 99999"),
        ("break missing", "error: the program calls no procedure"),
        ("delete 7", "error: there is no breakpoint 7"),
        ("break {second call} if total", "Breakpoint 1"),
        ("run", "not a logical scalar"),
        ("print", "error:"),
        ("print 1 +", "error:"),
        ("print 1; stop", "error:"),
        ("print field(0)", "error:"),
        ("print 1/(total - 24)", "error: integer division by zero"),
        ("set var stop", "error:"),
        ("frame 9", "error: there is no such frame"),
        ("finish", "error: the main program"),
        ("run", "Breakpoint 1"),
        ("continue", "exited normally"),
    ]);
}

#[test]
fn each_thread_has_its_own_frames_and_private_variables() {
    let program = "use omp_lib\ninteger, volatile :: seen(0:1) = 0\nunused = 1\n!$omp parallel num_threads(2) private(me)\n\
    me = omp_get_thread_num()\nseen(me) = 1\ndo while (any(seen == 0) .or. (me == 0 .and. seen(1) < 2))\nk = 0\nend do\n\
    if (me == 1) then\nseen(1) = 2\nend if\n!$omp do\ndo i = 1, 10\nk = i\nend do\n!$omp end parallel\nend\n";
    talk_to(
        program,
        "--openmp ",
        &[
            ("break 11", ""),
            ("run", "p.f90:11"),
            ("info threads", "* 2"),
            ("print me", "= 1"),
            ("print unused", "not within reach"),
            ("thread 1", "#0"),
            ("print me", "= 0"),
            ("up", "p.f90:4"),
            ("print unused", "= 1.0"),
            ("break 15 if i == 8", ""),
            ("continue", "Breakpoint 2"),
            ("print me, i", "= 1\n$5 = 8"),
            ("continue", "exited normally"),
        ],
    );
}

#[test]
fn ctrl_c_pauses_a_loop_that_never_ends() {
    let folder = support::tree(&[(
        "p.f90",
        "integer(8) :: n = 0\nprint *, 'spinning'\nflush (6)\ndo while (n >= 0)\nn = n + 1\nend do\nend\n",
    )]);
    let mut child = support::command(&folder, "debug p.f90").spawn().unwrap();
    child.stdin.take().unwrap().write_all(b"run\nset var n = -5\ncontinue\n").unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().contains("spinning"));
    nix::sys::signal::kill(nix::unistd::Pid::from_raw(child.id() as i32), nix::sys::signal::SIGINT).unwrap();
    let rest: String = lines.collect();
    assert!(
        child.wait().unwrap().success() && rest.contains("Paused in") && rest.contains("exited normally"),
        "{rest}"
    );
}
