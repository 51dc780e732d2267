//! OpenMP programs at several numbers of threads, again and again, and what the environment changes.

mod support;

use std::path::Path;

use support::Outcome;

const REPEATS: usize = 3;

fn run(folder: &Path, words: &str, variables: &[(&str, &str)]) -> Outcome {
    support::command(folder, words).envs(variables.iter().copied()).output().unwrap().into()
}

fn for_each_program(test: impl Fn(&Path, &str, &str)) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs/threads");
    for entry in std::fs::read_dir(&folder).unwrap().map(Result::unwrap) {
        let text = std::fs::read_to_string(entry.path()).unwrap();
        if text.starts_with("! flags: --openmp") {
            let lines = text.lines().filter_map(|line| Some(format!("{}\n", line.split_once("! out: ")?.1)));
            test(&folder, entry.file_name().to_str().unwrap(), &lines.collect::<String>());
        }
    }
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    for_each_program(|folder, name, expected| {
        for threads in ["1", "2", "3", "8"].into_iter().cycle().take(4 * REPEATS) {
            let outcome = run(folder, &format!("run -fopenmp {name}"), &[("OMP_NUM_THREADS", threads)]);
            assert_eq!((outcome.status, &*outcome.stdout), (0, expected), "{name}, {threads}: {}", outcome.stderr);
        }
    });
}

#[test]
fn correct_programs_pass_every_check_and_raise_no_alarm() {
    for_each_program(|folder, name, expected| {
        for checks in ["races", "all"] {
            let outcome = run(folder, &format!("run --openmp --check={checks} {name}"), &[("OMP_NUM_THREADS", "3")]);
            assert_eq!((outcome.status, &*outcome.stdout), (0, expected), "{name}, {checks}: {}", outcome.stderr);
        }
    });
}

#[test]
fn variables_give_the_first_settings() {
    let text = "use omp_lib
        integer :: kind, chunk
        call omp_get_schedule(kind, chunk)
        print '(3(i0, 1x), l1)', omp_get_max_threads(), kind, chunk, omp_get_nested()
        !$omp parallel master
        print '(i0)', omp_get_max_threads()
        !$omp end parallel master
        end";
    let root = support::tree(&[("a.f90", text)]);
    let variables = [("OMP_NUM_THREADS", "3,2"), ("OMP_SCHEDULE", "Guided, 5"), ("OMP_DYNAMIC", "perhaps")];
    let outcome = run(root.path(), "run --openmp a.f90", &variables);
    assert_eq!(outcome.stdout, "3 3 5 T\n2\n");
    assert!(outcome.stderr.contains("OMP_DYNAMIC=perhaps is not valid"), "{}", outcome.stderr);
}

#[test]
fn cancellation_needs_its_variable() {
    let text = "use omp_lib
        integer :: done(3) = 0
        !$omp parallel num_threads(2)
        !$omp do schedule(static, 1) reduction(+:done)
        do i = 1, 100
          !$omp cancel do
          done(1) = done(1) + 1
        end do
        !$omp single
        !$omp taskgroup
        do i = 1, 100
          !$omp task depend(inout: done)
          done(2) = done(2) + 1
          !$omp cancel taskgroup
          !$omp end task
        end do
        !$omp end taskgroup
        !$omp end single
        !$omp cancel parallel if(omp_get_thread_num() == 1)
        !$omp barrier
        !$omp atomic
        done(3) = done(3) + 1
        !$omp end parallel
        print '(*(i0, :, 1x))', done
        end";
    let root = support::tree(&[("a.f90", text)]);
    for (allowed, expected) in [("true", "0 1 0\n"), ("false", "100 100 2\n")] {
        let outcome = run(root.path(), "run --openmp a.f90", &[("OMP_CANCELLATION", allowed)]);
        assert_eq!(outcome.stdout, expected, "{}", outcome.stderr);
    }
}

#[test]
fn an_error_in_every_thread_is_reported_once_with_its_call_stack() {
    let text = "!$omp parallel num_threads(4)
        call divide(0)
        !$omp end parallel
        end
        subroutine divide(n)
        print *, 1/n
        end";
    let outcome = support::fvm(support::tree(&[("a.f90", text)]), "run --openmp a.f90");
    assert_eq!((outcome.status, outcome.stderr.matches("error:").count()), (2, 1), "{}", outcome.stderr);
    assert!(["divide", "main (parallel)"].iter().all(|name| outcome.stderr.contains(name)), "{}", outcome.stderr);
}

#[test]
fn do_concurrent_is_shared_only_where_that_is_safe() {
    let is_shared = |body: &str| {
        let text = format!("real :: a(900, 900), w(2)\ndo concurrent (i = 1:900, j = 1:900)\n{body}\nend do\nend");
        let outcome = support::fvm(support::tree(&[("a.f90", &text)]), "disasm --openmp a.f90");
        assert_eq!(outcome.status, 0, "{}", outcome.stderr);
        outcome.stdout.contains("omp.fork")
    };
    for body in ["a(i, j) = 1", "t = i; a(i, j) = t", "if (a(i, j) > 0) k = i", "a(i, 1) = j"] {
        assert!(is_shared(body), "{body}");
    }
    for body in ["s = s + a(i, j)", "w(1) = i; a(i, j) = w(1)", "print *, i", "if (i > 1) t = 1; a(i, j) = t"] {
        assert!(!is_shared(body), "{body}");
    }
}
