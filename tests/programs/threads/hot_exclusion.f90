! flags: --openmp
! Locks and atomics in a loop that is hot enough to be optimized.
program hot_exclusion
  use omp_lib
  implicit none
  integer, parameter :: n = 30000
  integer :: i, counts(0:3), guarded(0:3), inside
  integer(8) :: long
  real :: single
  real(8) :: double
  integer(omp_lock_kind) :: locks(0:3)

  counts = 0; guarded = 0; inside = 0; long = 0; single = 0; double = 0
  do i = 0, 3
    call omp_init_lock(locks(i))
  end do
  !$omp parallel do schedule(static, 7)
  do i = 1, n
    !$omp atomic
    counts(mod(i, 4)) = counts(mod(i, 4)) - 1
    !$omp atomic
    long = long + 2_8**33
    !$omp atomic
    single = single + 0.5
    !$omp atomic
    double = double - 0.25d0
    call omp_set_lock(locks(mod(i, 4)))
    guarded(mod(i, 4)) = guarded(mod(i, 4)) + 1
    call omp_unset_lock(locks(mod(i, 4)))
    !$omp critical
    inside = inside + 1
    !$omp end critical
  end do
  print '(*(i0, :, 1x))', counts, guarded ! out: -7500 -7500 -7500 -7500 7500 7500 7500 7500
  print '(*(i0, :, 1x))', inside, long/2_8**33, nint([double precision :: single, double]) ! out: 30000 30000 15000 -7500
end program
