! flags: --openmp
! Every schedule runs each iteration once, and the static ones give it to the thread that the standard names.
program schedules
  use omp_lib
  implicit none
  integer, parameter :: n = 103
  integer :: hits(-5:n), owner(0:n - 1), grid(4, 5, 6), order(n), i, j, k, team, next, chunk
  integer(omp_sched_kind) :: kind
  integer(1) :: small
  integer(8) :: big, total

  hits = 0
  call omp_set_schedule(omp_sched_guided, 3)
  call omp_get_schedule(kind, chunk)
  if (kind /= omp_sched_guided .or. chunk /= 3) error stop 1
  !$omp parallel
  !$omp do
  do i = -5, n
    hits(i) = hits(i) + 1
  end do
  !$omp do schedule(dynamic, 7)
  do i = n, -5, -1
    hits(i) = hits(i) + 1
  end do
  !$omp do schedule(monotonic: guided)
  do i = -5, n, 2
    hits(i) = hits(i) + 1
  end do
  !$omp end do nowait
  !$omp do schedule(runtime)
  do i = -4, n, 2
    hits(i) = hits(i) + 1
  end do
  !$omp do schedule(auto)
  do i = 1, 0
    hits = -1
  end do
  !$omp do schedule(static, 4)
  do i = 0, n - 1
    owner(i) = omp_get_thread_num()
  end do
  !$omp single
  team = omp_get_num_threads()
  !$omp end single
  !$omp end parallel
  if (any(hits /= 3)) error stop 2
  if (any(owner /= [(mod(i/4, team), i=0, n - 1)])) error stop 3

  grid = 0
  !$omp parallel do collapse(3) schedule(dynamic, 7) lastprivate(i, j, k)
  do k = 6, 1, -1
    do j = 1, 5, 2
      do i = 1, 4
        if (i == 2) cycle
        grid(i, j, k) = grid(i, j, k) + i + 10*j + 100*k
      end do
    end do
  end do
  if (sum(grid) /= 18*8 + 18*90 + 9*2100 .or. any([i, j, k] /= [5, 7, 0])) error stop 4

  next = 0
  !$omp parallel do ordered schedule(dynamic, 2)
  do i = 1, n
    if (mod(i, 3) == 0) cycle
    !$omp ordered
    next = next + 1
    order(next) = i
    !$omp end ordered
  end do
  if (any(order(:next) /= pack([(i, i=1, n)], [(mod(i, 3) /= 0, i=1, n)]))) error stop 5

  total = 0
  !$omp parallel do reduction(+:total)
  do small = -100, 100, 50
    total = total + abs(small)
  end do
  !$omp parallel do reduction(+:total) schedule(static, 1)
  do big = 2_8**40, 2_8**42, 2_8**40
    total = total + big/2_8**40
  end do
  if (total /= 310) error stop 6
  call wavefront
contains
  subroutine wavefront
    integer(8) :: paths(0:15, 0:15)
    integer :: i, j
    paths = 1
    !$omp parallel do ordered(2) schedule(static, 1)
    do j = 1, 15
      do i = 1, 15
        !$omp ordered depend(sink: j - 1, i) depend(sink: j, i - 1)
        paths(i, j) = paths(i - 1, j) + paths(i, j - 1)
        !$omp ordered depend(source)
      end do
    end do
    if (paths(15, 15) /= 155117520) error stop 7
  end subroutine
end program
