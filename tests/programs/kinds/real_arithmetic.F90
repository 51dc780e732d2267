! Arithmetic, rounding and conversion of reals, and their model.
#ifndef CASES
#define CASES "real_arithmetic.F90"
#include "real_kinds.inc"
#else
real(k), GIVEN :: x = 7.5_k, y = -2, zero = 0, one = 1
integer, GIVEN :: n = 3
CHECK(x + y == 5.5_k .and. x - y == 9.5_k .and. x*y == -15 .and. x/y == -3.75_k .and. -x == -7.5_k)
CHECK(y < x .and. y <= y .and. x > y .and. x >= x .and. x /= y)
CHECK(abs(y) == 2 .and. sign(x, y) == -x .and. sign(y, x) == 2 .and. sign(x, -zero) == -x)
CHECK(dim(x, y) == 9.5_k .and. dim(y, x) == 0)
CHECK(max(y, x, one) == x .and. min(x, one, y) == y)
CHECK(mod(x, y) == 1.5_k .and. mod(-x, y) == -1.5_k .and. modulo(x, y) == -0.5_k .and. modulo(-x, -y) == 0.5_k)
CHECK(aint(x) == 7 .and. aint(-x) == -7 .and. anint(x) == 8 .and. anint(-x) == -8 .and. aint(x, 8) == 7d0)
CHECK(int(-x) == -7 .and. nint(-x) == -8 .and. floor(-x) == -8 .and. ceiling(-x) == -7 .and. ceiling(x) == 8)
CHECK(int(x, 1) == 7 .and. nint(x, 2) == 8 .and. floor(x, 8) == 7 .and. ceiling(x, 16) == 8)
CHECK(int(-x, 16) == -7 .and. nint(x, 16) == 8 .and. floor(-x, 16) == -8 .and. nint(x, 8) == 8)
CHECK(real(x, 4) == 7.5 .and. dble(x) == 7.5d0 .and. real(x, 16) == 7.5_16 .and. real(n, k) == 3)
CHECK(real(int(n, 16), k) == 3 .and. real(int(n, 8), k) == 3 .and. real(int(-n, 1), k) == -3)
CHECK(exponent(x) == 3 .and. fraction(x) == 0.9375_k .and. exponent(zero) == 0 .and. fraction(zero) == 0)
CHECK(scale(x, n) == 60 .and. scale(x, -n) == 0.9375_k .and. set_exponent(x, 1) == 1.875_k)
CHECK(spacing(one) == epsilon(x) .and. spacing(zero) == tiny(x) .and. rrspacing(y) == 2.0_k**(digits(x) - 1))
CHECK(nearest(one, x) == 1 + epsilon(x) .and. nearest(one, y) == 1 - epsilon(x)/2)
CHECK(radix(x) == 2 .and. digits(x) == merge(24, merge(53, 113, k == 8), k == 4))
CHECK(maxexponent(x) == exponent(huge(x)) .and. minexponent(x) == exponent(tiny(x)))
CHECK(selected_real_kind(precision(x), range(x)) == k .and. kind(x) == k .and. storage_size(x) == 8*k)
CHECK(transfer(transfer(x, 0_k), x) == x .and. transfer(-zero, 0_k) == ibset(0_k, 8*k - 1))
#endif
