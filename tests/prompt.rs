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
fn a_loaded_file_gets_its_threads() {
    let team =
        "function n()\nn = 0\n!$omp parallel num_threads(3) reduction(+:n)\nn = n + 1\n!$omp end parallel\nend\n";
    let folder = tree(&[("team.f90", team)]);
    let outcome = piped(folder.path(), "repl --openmp team.f90", "integer, external :: n\nn()\nk = 1\nn() + k\n");
    assert_eq!(outcome.stdout, "3\n4\n", "{}", outcome.stderr);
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
fn a_new_name_takes_a_type_that_the_same_input_declares() {
    let mut session = fvm::Session::new(fvm::Compiler::new(), fvm::Environment::new()).unwrap();
    session.enter("type t\ninteger :: n\nend type\np = t(1)\nk = p%n\nall = [p, t(2)]").unwrap();
    session.enter("if (p%n + k + sum(all%n) /= 5) error stop").unwrap();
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
fn a_common_block_keeps_its_values_whichever_inputs_are_compiled() {
    let input = "block data\ncommon /c/ k\ndata k /4/\nend\n\
                 subroutine bump\ncommon /c/ i\ni = i + 1\nend\ncall bump\n\
                 function both()\ncommon /c/ j, x(100)\nx(100) = x(100) + 0.5\nboth = j + x(100)\nend\nboth()\n\
                 call bump\nboth()\n";
    answers(input, "5.50000000\n7.00000000\n");
}

#[test]
fn a_binding_label_finds_its_latest_procedure() {
    let defined = |name: &str, n: u32| format!("integer function {name}() bind(c, name='Label')\n{name} = {n}\nend\n");
    let view = "interface\ninteger function view() bind(c, name='Label')\nend\nend interface\nview()\n";
    answers(&format!("{}{view}{}view()\n", defined("one", 1), defined("two", 2)), "1\n2\n");
}

const BOXES: &str = "template boxes(t)\ndeferred type :: t\ntype box\ntype(t) :: item\nend type\nend template\n";

#[test]
fn instances_stay_apart_whichever_inputs_are_compiled() {
    let variable = |name: &str| {
        format!("type t\ninteger :: n\nend type\ninstantiate boxes{{t}}, only: box\ntype(box) :: {name}\n")
    };
    let boxed = "class(*), allocatable :: u\ninstantiate boxes{logical}, only: flag => box\nu = flag(.true.)\nu\n";
    let input =
        format!("{BOXES}{}{}b%item%n = 2\na%item%n = 1\na%item%n, b%item%n\n{boxed}", variable("a"), variable("b"));
    answers(&input, "1 2\nbox{logical}(item=T)\n");
}

#[test]
fn components_keep_what_earlier_inputs_gave_them() {
    let input = "type base\nend type\ntype holder\nclass(base), allocatable :: part\nprocedure(real), pointer, nopass :: f\nend type\n\
                 type, extends(base) :: child\ninteger :: n = 3\nend type\nfunction half(x)\nhalf = x / 2\nend\n\
                 class(base), allocatable :: single\nsingle = child()\ntype(holder) :: h, copy\n\
                 call move_alloc(single, h%part)\nh%f => half\ncopy = h\ncopy%part, copy%f(3.)\n";
    answers(input, "child(n=3) 1.50000000\n");
}

#[test]
fn inputs_of_one_kind_are_not_compiled_together() {
    let kinds = [
        ("", "function f#()\ncommon /c/ x\nx = x + 1\nf# = x\nend\nif (f#() /= # + 1) error stop"),
        ("", "function f#() bind(c)\nf# = #\nend\nif (f#() /= #) error stop"),
        (BOXES, "type t#\nend type\ninstantiate boxes{t#}, only: box\ntype(box) :: b\nb = box(t#())"),
        ("type base\nend type\nclass(base), allocatable :: s", "type, extends(base) :: t#\nend type\ns = t#()"),
        ("procedure(real), pointer :: p", "function f#()\nf# = #\nend\np => f#\nif (p() /= #) error stop"),
    ];
    for (first, each) in kinds {
        // The checker's budget is too small for all of these together.
        let mut compiler = fvm::Compiler::new();
        compiler.memory_budget(100_000);
        let mut session = fvm::Session::new(compiler, fvm::Environment::new()).unwrap();
        session.enter(first).unwrap();
        let numbered = |number: u32| format!("real :: pad{number}(100) = [(i, integer :: i = 1, 100)]\n{each}");
        for number in 0..100 {
            session.enter(&numbered(number).replace('#', &number.to_string())).unwrap();
        }
    }
}

#[test]
fn machine_code_outlasts_new_types_and_serves_a_dummy_procedure() {
    let input = "type base\nend type\nclass(base), allocatable :: s\nallocate (s)\n\
                 function work(f, x)\nclass(base) :: x\nexternal f\nselect type (x)\ntype is (base)\nwork = f(2.)\n\
                 class default\nwork = -1\nend select\nend\nfunction half(x)\nhalf = x / 2\nend\nwork(half, s)\n\
                 type other\nend type\nclass(*), allocatable :: u\nu = other()\nwork(half, s)\n";
    let compilations = |more: &str, expected: &str| {
        let outcome = piped(".", "repl --jit=eager --disable=inline --dump=ir", &format!("{input}{more}"));
        assert_eq!(outcome.stdout, format!("1.00000000\n1.00000000\n{expected}"), "{}", outcome.stderr);
        outcome.stderr.lines().filter(|line| line.starts_with("; work")).count()
    };
    assert_eq!(compilations("", ""), 1);
    let more =
        "function same(x)\nsame = x\nend\nwork(same, s)\ntype, extends(base) :: child\nend type\nwork(same, child())\n";
    assert_eq!(compilations(more, "2.00000000\n-1.00000000\n"), 3);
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
