! x**(-n) is 1/x**n, which rounds once where the power is exact. A power that overflows still gives a subnormal.
program negative_powers
  implicit none
  integer :: n
  n = 6
  print '(l1)', 10d0**(-n) == 1d-6            ! out: T
  n = 20
  print '(l1)', 10d0**(-n) == 1d-20           ! out: T
  n = 5
  print '(l1)', 10.0**(-n) == 1e-5            ! out: T
  n = 1060
  print '(l1)', 2d0**(-n) == scale(1d0, -n)   ! out: T
end program
