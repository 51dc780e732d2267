! flags: --openmp
! Atomics, critical sections and locks lose no update.
program exclusion
  use omp_lib
  implicit none
  integer, parameter :: n = 2000
  integer :: i, counts(0:3), guarded(4), ticket, mine, tickets(n), calls
  integer(1) :: small
  real(8) :: total, highest
  complex(8) :: wide
  logical :: flipped
  integer(omp_lock_kind) :: lock
  integer(omp_nest_lock_kind) :: nested

  counts = 0; guarded = 0; ticket = 0; tickets = 0; small = 0; total = 0; highest = 0; wide = 0; flipped = .false.
  calls = 0
  call omp_init_lock(lock)
  call omp_init_nest_lock(nested)
  !$omp parallel do private(mine) schedule(dynamic, 10)
  do i = 1, n
    !$omp atomic
    counts(mod(i, 4)) = counts(mod(i, 4)) + 1
    !$omp atomic update
    total = counted(i) + total
    !$omp atomic
    highest = max(highest, real(i, 8))
    !$omp atomic
    small = ieor(small, int(mod(i, 7), 1))
    !$omp atomic
    wide = wide + (1, -1)
    !$omp atomic
    flipped = flipped .neqv. i == 5
    !$omp atomic capture
    ticket = ticket + 1
    mine = ticket
    !$omp end atomic
    tickets(mine) = 1
    !$omp critical
    guarded(1) = guarded(1) + 1
    !$omp critical (inner)
    guarded(2) = guarded(2) + 1
    !$omp end critical (inner)
    !$omp end critical
    call omp_set_lock(lock)
    guarded(3) = guarded(3) + 1
    call omp_unset_lock(lock)
    call omp_set_nest_lock(nested)
    if (omp_test_nest_lock(nested) == 2) guarded(4) = guarded(4) + 1
    call omp_unset_nest_lock(nested)
    call omp_unset_nest_lock(nested)
  end do
  if (any(counts /= n/4) .or. any(guarded /= n) .or. any(tickets /= 1) .or. calls /= n) error stop 1
  if (total /= n*(n + 1)/2 .or. highest /= n .or. wide /= cmplx(n, -n) .or. .not. flipped) error stop 2
  if (small /= iparity([(mod(i, 7), i=1, n)])) error stop 3
contains
  !> An update that is tried again must not call this again.
  integer function counted(i)
    integer, intent(in) :: i
    !$omp atomic
    calls = calls + 1
    counted = i
  end function
end program
