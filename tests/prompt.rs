//! `fvm repl`, through a pipe and through a terminal, and `fvm run -`.

mod support;

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use support::{Outcome, piped, tree};

#[track_caller]
fn answers(input: &str, expected: &str) -> Outcome {
    let outcome = piped(".", "repl --message-format=short", input);
    assert_eq!((outcome.status, &*outcome.stdout), (0, expected), "{}", outcome.stderr);
    outcome
}

#[test]
fn expressions_print_and_new_names_are_declared() {
    let input = "1 + 2\nv = [(i**2, i = 1, 3)]\ns = 'ab'\ns = s // 'c'\nv * 2, s\nv == 4\nv = [v, 0]\nsize(v)\n:vars\n";
    let variables = "integer(4) :: i\ncharacter(:), allocatable :: s\ninteger(4), allocatable, dimension(:) :: v\n";
    assert_eq!(answers(input, &format!("3\n2 8 18 abc\nF T F\n4\n{variables}")).stderr, "");
}

#[test]
fn constructs_and_procedures_span_lines() {
    let input = "n = 0\ndo k = 1, 4\n n = n + &\n k\nend do\ninteger function next()\ninteger :: calls = 0\n\
                 calls = calls + 1\nnext = n + calls\nend\nnext()\nnext()\nread *, n\n100\nnext()\n";
    assert_eq!(answers(input, "11\n12\n103\n").stderr, "");
}

#[test]
fn objects_and_procedure_pointers_outlive_their_input() {
    let input = "type :: dog\ninteger :: legs = 4\ncontains\nprocedure :: paws\nend type\n\
                 integer function paws(self)\nclass(dog) :: self\npaws = self%legs\nend\n\
                 class(dog), allocatable :: pet\nclass(*), allocatable :: any\nallocate (pet)\nany = 2.5\n\
                 procedure(paws), pointer :: p\np => paws\ntype, extends(dog) :: pup\nend type\nyoung = pup(3)\n\
                 pet%paws(), p(young), same_type_as(pet, young)\n\
                 select type (any)\ntype is (real)\nprint '(f3.1)', any\nend select\n";
    assert_eq!(
        answers(input, "4 3 F\n2.5\n").stderr,
        "<input 1>:4:14: warning: this waits until `paws` has been entered\n"
    );
}

#[test]
fn state_survives_errors_and_names_can_be_declared_anew() {
    let input = "x = [1, 2]\nx(3)\ny = x +\nz = 1; w = nothing\nerror stop\nx\nlogical :: x = .true.\nx\n:vars\n:what\nif (x) then\n";
    let errors = answers(input, "1 2\nT\nlogical(4) :: x\n").stderr;
    for expected in ["<input 2>:1:1: error: index 3", "`nothing`", "ERROR STOP", "no command `:what`", "END IF"] {
        assert!(errors.contains(expected), "{errors}");
    }
}

#[test]
fn files_and_packages_are_loaded() {
    let counter = "module counter\ninteger :: count = 1\nend\nprint *, 'main'\nend\n";
    let shapes = "module shapes\ninteger, parameter :: sides = 4\nend\n";
    let root = tree(&[("counter.f90", counter), ("lib/fpm.toml", "name = 'lib'"), ("lib/src/shapes.f90", shapes)]);
    let input = "use counter\ncount = count + 1\n:load lib\n:load counter.f90\nuse shapes\ncount * sides\n:quit\n1\n";
    let outcome = piped(&root, "repl counter.f90", input);
    assert_eq!((&*outcome.stdout, &*outcome.stderr), ("8\n", ""));
}

#[test]
fn statements_that_look_like_expressions_are_statements() {
    let root = tree(&[("sizes.inc", "integer, parameter :: n = 5\n")]);
    let input = "include 'sizes.inc'\ncommon /c/ k\nenum, bind(c)\nenumerator :: red, green\nend enum\nk = n\nflush (6)\nk + green\n";
    let outcome = piped(&root, "repl", input);
    assert_eq!((&*outcome.stdout, &*outcome.stderr), ("6\n", ""));
}

#[test]
fn any_value_is_shown_and_matrices_have_rows() {
    let input = "reshape([1, 2, 30, 4], [2, 2])\nreshape([1, 2], [1, 1, 2])\n\
                 type t(n)\ninteger, len :: n\ninteger :: a(n) = 1\ncharacter(:), allocatable :: s\nclass(*), pointer :: p => null()\nend type\n\
                 type(t(2)) :: x\nx%s = 'a'\nx, (1., 0.)\n:vars\n";
    let expected = "1  30\n2   4\n(:, :, 1)\n1\n(:, :, 2)\n2\nt(n=2, a=[1, 1], s='a', p=null()) 1.00000000 0.00000000\ntype(t(n=2)) :: x\n";
    assert_eq!(answers(input, expected).stderr, "");
}

#[test]
fn a_new_name_takes_a_type_that_is_not_in_scope() {
    let input = "module m\ntype t\ninteger :: n = 1\nend type\ntype, private :: hidden\ninteger :: n = 2\nend type\n\
                 type(t) :: a\ntype(hidden) :: h\nend\nuse m, only: a, h\np = a\nq = h\nuse m, only: renamed => t\nr = renamed(3)\n\
                 type u\nend type\nu1 = u()\ntype u\ninteger n\nend type\nu2 = u1\np%n, q%n, r%n, u2\n";
    assert_eq!(answers(input, "1 2 3 u()\n").stderr, "");
}

#[test]
fn bounds_may_be_variables_and_words_do_what_people_expect() {
    let input = "n = 2; real :: a(n, 0:n); character(n + 1) :: s\nn = 5\nshape(a), len(s)\n!> Twice.\nfunction f(x)\nf = 2 * x\nend\n\
                 :help f\nexit\n1\n";
    assert_eq!(answers(input, "2 3 3\nreal(4) function f(x)\n  ! Twice.\n  real(4) :: x\n").stderr, "");
    assert!(piped(".", "repl", "help\n").stdout.contains(":load PATH"));
    assert!(answers("x = 1.5\nreal :: a(x)\n:vars\n", "real(4) :: x\n").stderr.contains("must be"));
}

#[test]
fn inspect_continues_over_lines() {
    let input = "type t\ninteger :: n = 4\nend type\ntype(t) :: x\ninspect (x)\nprint '(i0)', n\nend inspect\n";
    assert_eq!(answers(input, "4\n").stderr, "");
}

#[test]
fn a_replaced_module_changes_what_was_built_on_it() {
    let module = |text: &str| format!("module m\n{text}\nend\n");
    let (first, second) = (module("integer :: k = 1, x = 0"), module("integer :: k = 10, added = 5"));
    let input = format!(
        "{first}use m\ninteger function f(x)\ninteger x\nf = k * x\nend\nf(2)\n{second}f(2), added\nx = 'new'\nx\n"
    );
    assert_eq!(answers(&input, "2\n20 5\nnew\n").stderr, "");
}

#[test]
fn inputs_share_what_they_do_not_name() {
    let input = "class(*), allocatable :: box\ntype t\ninteger :: n\nend type\nbox = t(3)\ncommon /c/ i\ni = 7\n\
                 subroutine show\ncommon /c/ j\nprint '(i0)', j\nend\ncall show\nbox\n";
    assert_eq!(answers(input, "7\nt(n=3)\n").stderr, "");
}

#[test]
fn an_input_is_compiled_with_only_what_it_needs_and_keeps_earlier_machine_code() {
    let work = "function work(n)\nreal :: a(2) = 1\nwork = 0\ndo i = 1, n\nwork = work + a(i)\nend do\nend\n";
    let outcome =
        piped(".", "repl --jit=eager --disable=inline --dump=ir", &format!("{work}work(1)\nv = 1\nwork(2)\nwork(3)\n"));
    assert_eq!(outcome.stdout, "1.00000000\n2.00000000\n");
    assert_eq!(outcome.stderr.lines().filter(|line| line.starts_with("; work")).count(), 1, "{}", outcome.stderr);
    assert!(outcome.stderr.contains("in `work` at <input 1>:5"), "{}", outcome.stderr);

    // The checker's budget is too small for all of these together.
    let mut compiler = fvm::Compiler::new();
    compiler.memory_budget(200_000);
    let mut session = fvm::Session::new(compiler, fvm::Environment::new()).unwrap();
    for number in 0..300 {
        session
            .enter(&format!("function f{number}(x)\nf{number} = x + {number}\nend\nv{number} = f{number}(1.)"))
            .unwrap();
    }
    session.enter("if (v7 + f299(0.) /= 307) error stop").unwrap();
}

#[test]
fn a_program_can_come_from_standard_input() {
    assert_eq!(piped(".", "run -", "print '(i0)', 6 * 7\nend\n").stdout, "42\n");
}

struct Terminal {
    keyboard: File,
    screen: Receiver<u8>,
    child: Child,
}

impl Terminal {
    fn open(home: &std::path::Path) -> Self {
        let pty = nix::pty::openpty(None, None).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_fvm"));
        command.arg("repl").env("XDG_STATE_HOME", home).env("TERM", "xterm");
        command.stdin(pty.slave.try_clone().unwrap()).stdout(pty.slave.try_clone().unwrap()).stderr(pty.slave);
        // SAFETY: these calls are safe between fork and exec. They make Ctrl-C on the terminal a signal.
        unsafe {
            command.pre_exec(|| {
                nix::libc::setsid();
                nix::libc::signal(nix::libc::SIGINT, nix::libc::SIG_DFL);
                nix::libc::ioctl(0, nix::libc::TIOCSCTTY, 0);
                Ok(())
            });
        }
        let (keyboard, (sender, screen)) = (File::from(pty.master), channel());
        let reader = std::io::BufReader::new(keyboard.try_clone().unwrap());
        std::thread::spawn(move || reader.bytes().map_while(Result::ok).try_for_each(|byte| sender.send(byte)));
        let mut terminal = Self { keyboard, screen, child: command.spawn().unwrap() };
        terminal.press("", "fvm> ");
        terminal
    }

    /// Types, and gives all that is shown up to the expected text.
    #[track_caller]
    fn press(&mut self, keys: &str, expected: &str) -> String {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        let mut shown = Vec::new();
        while !shown.ends_with(expected.as_bytes()) {
            let Ok(byte) = self.screen.recv_timeout(Duration::from_secs(30)) else {
                panic!("expected {expected:?} in {:?}", String::from_utf8_lossy(&shown));
            };
            shown.push(byte);
        }
        String::from_utf8_lossy(&shown).into()
    }

    #[track_caller]
    fn enter(&mut self, keys: &str, prompt: &str) -> String {
        self.press(&format!("{keys}\r"), "\n");
        self.press("", prompt)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[test]
fn a_terminal_has_editing_completion_history_colour_and_ctrl_c() {
    let home = tree(&[]);
    let mut terminal = Terminal::open(home.path());
    terminal.enter("velocity = 21", "fvm> ");
    assert!(terminal.enter("velo\t\x012 * ", "fvm> ").contains("42\r\n"));
    assert!(terminal.enter("\x1b[A + 1", "fvm> ").contains("43\r\n"));
    if std::env::var_os("NO_COLOR").is_none() {
        assert!(terminal.enter("unknown", "fvm> ").contains("m\x1b["));
    }

    assert!(terminal.enter("write (*, '(i0)', advance='no') 11 * 11", "fvm> ").contains("121\r\n"));
    terminal.enter("if (.true.) then", "...> ");
    terminal.press("\x03", "fvm> ");
    terminal.enter("print *, 1000 + 1; do", "...> ");
    terminal.press("end do\r", "1001");
    assert!(terminal.press("\x03", "fvm> ").contains("interrupted"));
    assert!(terminal.enter("velocity + 100", "fvm> ").contains("121\r\n"));
    terminal.press("\x04", "");
    assert!(terminal.child.wait().unwrap().success());

    Terminal::open(home.path()).press("\x1b[A", "velocity + 100");
}
