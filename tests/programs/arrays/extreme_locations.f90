! MINLOC and MAXLOC where no element beats an infinity or the largest integer, and MOD of reals near its edges.
use, intrinsic :: ieee_arithmetic
implicit none
real :: x(9), inf, nan
real(8) :: a
integer :: k(9)
inf = ieee_value(inf, ieee_positive_inf)
nan = ieee_value(nan, ieee_quiet_nan)
x = inf
print '(*(i0, 1x))', minloc(x), maxloc(-x), minloc(x, mask=x < 0)
! out: 1 1 0
x(:3) = nan
print '(*(i0, 1x))', minloc(x), maxloc(x), minloc(x, back=.true.)
! out: 4 4 9
x(6:7) = 2
print '(*(i0, 1x))', minloc(x), maxloc(x(:3)), minloc(x(9:1:-1))
! out: 6 1 3
k = huge(k)
print '(*(i0, 1x))', minloc(k), maxloc(-k - 1), minloc(k(3:2))
! out: 1 1 0
a = 1
print '(*(es24.16))', mod(a, 0.1d0), mod(-a, 0.25d0), modulo(-a, 0.3d0), mod(a*1d300, 7d0)
! out:   9.9999999999999950E-02 -0.0000000000000000E+00  1.9999999999999996E-01  1.0000000000000000E+00
end
