//! Jobs on this machine, under Open MPI and MPICH.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::{Outcome, command, has, tree};

/// Keeps Open MPI to shared memory and the loopback interface, whoever runs it on however few cores.
const LOCAL: [(&str, &str); 9] = [
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_osc", "sm,pt2pt"),
    ("OMPI_MCA_oob_tcp_if_include", "lo"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("UCX_TLS", "self,sm"),
];

fn launchers() -> impl Iterator<Item = &'static str> {
    ["mpirun.openmpi", "mpirun.mpich"].into_iter().filter(|launcher| has(launcher))
}

fn job(launcher: &str, folder: impl AsRef<Path>, words: &str) -> Outcome {
    job_of(2, launcher, folder, words).output().unwrap().into()
}

fn job_of(ranks: usize, launcher: &str, folder: impl AsRef<Path>, words: &str) -> Command {
    let mut job = Command::new("timeout");
    job.args(["100", launcher]).args(launcher.ends_with("mpich").then_some(["-hosts", "127.0.0.1"]).iter().flatten());
    job.args(["-n", &ranks.to_string(), env!("CARGO_BIN_EXE_fvm")]).args(words.split(' '));
    job.envs(LOCAL).current_dir(folder).stdin(Stdio::null());
    job
}

#[test]
fn every_binding_works_with_no_option() {
    let root = tree(&[("ranks.F90", include_str!("ranks.F90"))]);
    for launcher in launchers() {
        for options in ["-DBINDING=77 --jit=eager", "-DBINDING=90 --jit=off", "-DBINDING=8 --jit=eager"] {
            let outcome = job(launcher, &root, &format!("run ranks.F90 {options}"));
            assert_eq!((outcome.status, &*outcome.stdout), (0, " 5 6\n"), "{launcher} {options}: {}", outcome.stderr);
        }
    }
}

#[test]
fn a_compile_error_is_shown_once_and_a_failed_rank_ends_the_job() {
    let failing = "use mpi\ninteger :: a(1)\ncall mpi_init(i)\ncall mpi_comm_rank(mpi_comm_world, me, i)\n\
                   a(1 + me) = 0\ncall mpi_barrier(mpi_comm_world, i)\nend";
    let root = tree(&[("wrong.f90", "use mpi\nx = 'a'\nend"), ("failing.f90", failing)]);
    for launcher in launchers() {
        let outcome = job(launcher, &root, "run wrong.f90 --message-format=short");
        assert_eq!((outcome.status, outcome.stderr.matches("wrong.f90:2:").count()), (1, 1), "{}", outcome.stderr);
        let outcome = job(launcher, &root, "run failing.f90");
        assert!(![0, 124].contains(&outcome.status), "{launcher}: {}", outcome.status);
        for part in ["error: on rank 1: index 2", "in `main` at failing.f90:5"] {
            assert!(outcome.stderr.contains(part), "{launcher}: {}", outcome.stderr);
        }
    }
}

#[test]
fn a_package_may_depend_on_mpi() {
    let manifest = "name = 'job'\ndependencies.mpi = '*'\npreprocess.cpp.macros = ['BINDING=90']";
    let root = tree(&[("fpm.toml", manifest), ("app/main.F90", include_str!("ranks.F90"))]);
    for launcher in launchers().take(1) {
        let outcome = job(launcher, &root, "run");
        assert_eq!(outcome.stdout, " 5 6\n", "{}", outcome.stderr);
    }
}

#[test]
fn without_mpi_the_error_says_what_to_install() {
    for text in ["use mpi\nend", "include 'mpif.h'\nend", "call mpi_init(i)\nend"] {
        let root = tree(&[("p.f90", text)]);
        let outcome =
            Outcome::from(command(&root, "run p.f90").env("PATH", "").env_remove("FVM_MPIFORT").output().unwrap());
        assert!(outcome.status == 1 && outcome.stderr.contains("install Open MPI or MPICH"), "{}", outcome.stderr);
    }
}

#[test]
fn coarray_programs_give_under_mpirun_what_they_give_on_threads() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs/images");
    #[rustfmt::skip]
    let programs = [
        ("transfers", 3), ("definitions", 2), ("components", 3), ("allocation", 3), ("collectives", 4),
        ("synchronization", 4), ("teams", 4), ("ended_images", 4), ("random_streams", 2), ("team_cleanup", 2),
    ];
    // The launcher passes on each rank's lines in an order of its own.
    let lines = |outcome: &Outcome| outcome.stdout.lines().map(String::from).collect::<std::collections::BTreeSet<_>>();
    for (name, images) in programs {
        let expected = crate::support::fvm(&folder, &format!("run --images {images} {name}.f90"));
        for (launcher, shares) in launchers().flat_map(|launcher| [(launcher, "1"), (launcher, "0")]) {
            let mut job = job_of(images, launcher, &folder, &format!("run {name}.f90"));
            let outcome = Outcome::from(job.env("FVM_SHARED_MEMORY", shares).output().unwrap());
            assert_eq!(
                (outcome.status, lines(&outcome)),
                (0, lines(&expected)),
                "{launcher} {name}, sharing {shares}: {}",
                outcome.stderr
            );
        }
    }
}

#[test]
fn an_error_on_one_image_ends_the_job() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs/images");
    for launcher in launchers() {
        let outcome = job(launcher, &folder, "run cosubscript.f90");
        assert!(outcome.status != 124 && outcome.stderr.contains("on rank 1: cosubscript 3"), "{}", outcome.stderr);
    }
}

#[test]
fn coarrays_and_mpi_calls_mix() {
    let text = "use mpi\ninteger :: x[*]\ncall mpi_init(i)\nx = this_image()\nsync all\nk = x[3 - this_image()]\n\
                call mpi_allreduce(k, n, 1, mpi_integer, mpi_sum, mpi_comm_world, i)\nif (k == 2) print '(i0)', n\n\
                call mpi_finalize(i)\nend";
    let root = tree(&[("both.f90", text)]);
    for launcher in launchers() {
        let outcome = job(launcher, &root, "run both.f90");
        assert_eq!((outcome.status, &*outcome.stdout), (0, "3\n"), "{launcher}: {}", outcome.stderr);
    }
}

#[test]
fn some_images_may_share_memory_while_others_and_what_c_allocates_do_not() {
    let root = tree(&[("neighbours.f90", include_str!("neighbours.f90"))]);
    for launcher in launchers() {
        let fvm = env!("CARGO_BIN_EXE_fvm");
        let words = format!("run neighbours.f90 : -n 1 env FVM_SHARED_MEMORY=0 {fvm} run neighbours.f90");
        let outcome = Outcome::from(job_of(2, launcher, &root, &words).output().unwrap());
        assert_eq!((outcome.status, &*outcome.stdout), (0, " 2 2 0\n"), "{launcher}: {}", outcome.stderr);
    }
}
