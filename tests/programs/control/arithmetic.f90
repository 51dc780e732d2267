program arithmetic
  implicit none
  integer :: a = -7, b = 2, count = 32
  integer(1) :: small = -128_1 + 1_1
  real(8) :: half = 0.5d0
  complex(8) :: z = (3, 4), w = (1, -2)
  print '(*(i0,:,1x))', a / b, mod(a, b), modulo(a, b), modulo(-a, -b), a**3, b**(-1), sign(b, a), dim(a, b)
  ! out: -3 -1 1 -1 -343 0 -2 0
  print '(*(i0,:,1x))', ishft(a, -28), shiftl(b, count), shifta(a, count), ibits(a, 1, 3), popcnt(small), leadz(b)
  ! out: 15 0 -1 4 2 30
  print '(*(i0,:,1x))', nint(half), nint(-5 * half), nint(nearest(half, -1d0)), floor(-half), ceiling(half)
  ! out: 1 -3 0 -1 1
  print '(*(f5.1))', z / w, z * w, abs(z), conjg(z) * half
  ! out:  -1.0  2.0 11.0 -2.0  5.0  1.5 -2.0
  z%im = z%re
  z = cmplx(z%im + 1, z%re, 8)
  print '(2f4.1)', z                  ! out:  4.0 3.0
end program
