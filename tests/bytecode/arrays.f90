! An array expression is one loop, and an operand is copied only if it overlaps the target at run time.
subroutine smooth(a, b, n)
  integer, intent(in) :: n
  real :: a(n), b(:)
  a = 2*b + a
  a(2:) = a(:n - 1) + 1
end subroutine
