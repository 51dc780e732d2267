! flags: --check=all
real :: a(4)
call clear(a, 5) ! runtime-error: argument `x` is declared with 5 elements, but is given only 4
contains
subroutine clear(x, n)
  real :: x(n)
  x = 0
end subroutine
end
