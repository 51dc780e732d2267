! An element or section outside its array may be passed on, however far, as long as nothing uses it.
program main
  real :: a(3), m(2, 2), s
  real, allocatable :: h(:, :)
  integer :: k
  external relay
  a = 1
  m = 2
  allocate (h(2, 2), source=3.)
  k = command_argument_count()
  s = 0
  call add(a(k + 4), k, s)
  call add(a(k + 100), k, s)
  call add(h(k + 3, k + 3), k, s)
  call add(m(:, k), k, s)
  call relay(a(k - 7), k, s)
  call maybe(a(k + 4), k > 0)
  call blind(relay)
  call shaped(m(3:k, k + 9))
  call add(a(k + 2), k + 2, s)
  print '(f3.1)', s ! out: 2.0
  call relay(a(k + 4), k + 1, s)
contains
  subroutine blind(f)
    external f
    call f(a(k + 4), k, s)
  end
  subroutine shaped(x)
    real :: x(:)
    if (size(x) /= 0) error stop
  end
end
subroutine relay(x, n, s)
  real :: x(*)
  call add(x(1), n, s)
  call add(x, n, s)
end
subroutine add(x, n, s)
  real :: x(n)
  do i = 1, n
    s = s + x(i) ! runtime-error: `x` is used, but its actual argument is outside
  end do
end
subroutine maybe(x, wanted)
  logical :: wanted
  if (wanted) x = 0
end
