! flags: --openmp
program nesting_and_devices
  use omp_lib
  implicit none
  integer :: seen(0:1, 0:2), teams(12), i, scalar, mapped, total
  real :: a(50), b(50)

  seen = 0
  call omp_set_max_active_levels(2_8)
  !$omp parallel num_threads(2)
  !$omp parallel num_threads(3)
  if (omp_get_level() /= 2 .or. omp_get_team_size(1) /= 2) error stop 1
  seen(omp_get_ancestor_thread_num(1), omp_get_thread_num()) = 1
  !$omp parallel
  if (omp_get_num_threads() /= 1 .or. omp_get_active_level() /= 2) error stop 2
  !$omp end parallel
  !$omp end parallel
  !$omp end parallel
  if (any(seen /= 1) .or. omp_in_parallel()) error stop 3
  !$omp parallel if(seen(0, 0) == 0) num_threads(4)
  if (omp_get_num_threads() /= 1) error stop 4
  !$omp end parallel

  scalar = 1; mapped = 1; total = 0
  !$omp target data map(from: teams)
  !$omp target map(tofrom: mapped)
  scalar = 2; mapped = 2
  !$omp end target
  !$omp target teams distribute parallel do num_teams(3) dist_schedule(static, 2) reduction(+:total)
  do i = 1, 12
    teams(i) = omp_get_team_num()
    total = total + i
  end do
  !$omp end target data
  if (scalar /= 1 .or. mapped /= 2 .or. total /= 78) error stop 5
  if (any(teams /= [0, 0, 1, 1, 2, 2, 0, 0, 1, 1, 2, 2])) error stop 6

  b = [(i, i=1, 50)]
  !$omp parallel workshare
  a = 2*b
  where (a > 50) a = 0
  total = nint(sum(a))
  !$omp end parallel workshare
  !$omp simd reduction(+:total) safelen(4)
  do i = 5, 50
    b(i) = b(i - 4)
    total = total + 1
  end do
  if (total /= 696 .or. i /= 51 .or. b(50) /= 2) error stop 7
end program
