! flags: --openmp
program tasks
  use omp_lib
  implicit none
  integer :: i, j, chain, seen(20), last, total, cells(0:8, 0:8)
  integer, allocatable :: values(:)

  seen = 0; chain = 0; total = 0; cells = 1
  !$omp parallel private(values)
  !$omp single
  if (fibonacci(16) /= 987) error stop 1
  do i = 1, 20
    ! Both are copied when the task is made.
    values = [(i, j=1, i)]
    !$omp task
    seen(i) = sum(values)
    !$omp end task
  end do
  deallocate (values)
  !$omp taskwait
  if (any(seen /= [(i*i, i=1, 20)])) error stop 2

  do i = 1, 9
    !$omp task depend(inout: chain)
    chain = 10*chain + i
    !$omp end task
  end do
  !$omp task depend(in: chain) if(.false.)
  if (chain /= 123456789) error stop 3
  !$omp end task

  !$omp taskgroup
  do j = 1, 8
    do i = 1, 8
      !$omp task depend(in: cells(i - 1, j), cells(i, j - 1)) depend(out: cells(i, j))
      cells(i, j) = cells(i - 1, j) + cells(i, j - 1)
      !$omp end task
    end do
  end do
  !$omp end taskgroup
  if (cells(8, 8) /= 12870) error stop 4

  !$omp taskloop grainsize(3) collapse(2) lastprivate(last) reduction(+:total)
  do j = 1, 4
    do i = 1, 5
      seen(5*j - 5 + i) = j
      last = 10*j + i
      total = total + i
    end do
  end do
  if (sum(seen) /= 50 .or. last /= 45 .or. total /= 60) error stop 5

  !$omp taskgroup task_reduction(+:total)
  do i = 1, 10
    !$omp task in_reduction(+:total)
    total = total + i
    !$omp end task
  end do
  !$omp end taskgroup
  if (total /= 115) error stop 6

  !$omp task final(.true.)
  !$omp task
  if (.not. omp_in_final()) error stop 7
  !$omp end task
  !$omp end task
  !$omp end single
  !$omp end parallel
contains
  recursive integer function fibonacci(n) result(f)
    integer, value :: n
    integer :: a, b
    f = n
    if (n < 2) return
    !$omp task shared(a)
    a = fibonacci(n - 1)
    !$omp end task
    !$omp task shared(b) untied
    b = fibonacci(n - 2)
    !$omp end task
    !$omp taskwait
    f = a + b
  end function
end program
