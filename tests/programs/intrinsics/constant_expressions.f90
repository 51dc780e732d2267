! Intrinsics in constant expressions give what they give at run time.
program constant_expressions
  implicit none
  integer, parameter :: m(2, 3) = reshape([3, 1, 4, 1, 5, 9], [2, 3])
  integer, parameter :: moved(*) = [cshift(m, 1, 2), eoshift(m, [1, -1], 0, 2), transpose(m), pack(m, m > 3)]
  integer, parameter :: reduced(*) = [sum(m, 1), maxloc(m), minval(m, 2), count(m == 1), matmul(m, [1, 2, 3])]
  real(8), parameter :: waves(*) = [sin(1d0), exp(2d0), gamma(0.5d0), hypot(3d0, 4d0), abs((1d0, 2d0))]
  character(*), parameter :: word = trim(adjustl('  ab ')) // repeat('c', 2) // achar(100)
  integer :: a(2, 3)
  real(8) :: one
  a = m
  one = 1
  if (any(moved /= [cshift(a, 1, 2), eoshift(a, [1, -1], 0, 2), transpose(a), pack(a, a > 3)])) error stop 1
  if (any(reduced /= [sum(a, 1), maxloc(a), minval(a, 2), count(a == 1), matmul(a, [1, 2, 3])])) error stop 2
  if (any(waves /= [sin(one), exp(2 * one), gamma(one / 2), hypot(3 * one, 4d0), abs(cmplx(one, 2, 8))])) error stop 3
  print '(a,1x,i0)', word, transfer(1.0, 1)   ! out: abccd 1065353216
end program
