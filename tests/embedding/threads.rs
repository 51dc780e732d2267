//! The threads that a host grants.

use std::time::Duration;

use fvm::{Checks, Compiler, Environment, ErrorKind, Instance, Program, Source};

use crate::{TIERS, assert_fails};

const SCRIPT: &str = "
module script
  use omp_lib
  type :: cell
    class(*), allocatable :: item
    integer, allocatable :: numbers(:)
  end type
contains
  integer function team()
    !$omp parallel master num_threads(8)
    team = omp_get_num_threads()
    !$omp end parallel master
  end function
  subroutine spin
    !$omp parallel num_threads(3)
    do while (omp_get_thread_num() /= 0)
    end do
    !$omp end parallel
  end subroutine
  subroutine scramble
    type(cell) :: shared, own
    !$omp parallel num_threads(3) private(own)
    do i = 1, 20000
      shared%numbers = [(i, j=0, mod(i, 700))]
      shared%item = repeat('x', mod(i, 50))
      own = shared
    end do
    !$omp end parallel
  end subroutine
end module";

fn in_every_tier(checks: Checks, test: impl Fn(&Program)) {
    for tier in TIERS {
        test(&Compiler::new().jit(tier).checks(checks).compile([Source::new("script.f90", SCRIPT).openmp()]).unwrap());
    }
}

fn team(program: &Program, instance: &mut Instance) -> i32 {
    program.function::<(), i32>("team").unwrap().call(instance, ()).unwrap()
}

fn limited(program: &Program) -> Instance {
    let environment = Environment::new().threads(3).memory_limit(256 << 20).time_limit(Duration::from_millis(300));
    Instance::with_environment(program, environment).unwrap()
}

#[test]
fn a_script_has_only_the_threads_that_it_is_granted() {
    in_every_tier(Checks::Default, |program| {
        assert_eq!(team(program, &mut Instance::new(program).unwrap()), 1);
        assert_eq!(team(program, &mut Instance::with_environment(program, Environment::new().threads(3)).unwrap()), 3);
    });
}

#[test]
fn a_time_limit_stops_every_thread_and_leaves_the_instance_usable() {
    in_every_tier(Checks::Default, |program| {
        let mut instance = limited(program);
        let spin = program.function::<(), ()>("spin").unwrap();
        assert_fails(spin.call(&mut instance, ()), ErrorKind::TimedOut, "time limit");
        assert_eq!(team(program, &mut instance), 3);
    });
}

#[test]
fn races_on_the_heap_spoil_only_the_script() {
    in_every_tier(Checks::None, |program| {
        for _ in 0..4 {
            let outcome = program.function::<(), ()>("scramble").unwrap().call(&mut limited(program), ());
            assert!(outcome.as_ref().err().is_none_or(|error| error.kind() != ErrorKind::Defect), "{outcome:?}");
        }
        assert_eq!(team(program, &mut limited(program)), 3);
    });
}
