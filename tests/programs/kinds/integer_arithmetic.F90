! Arithmetic and conversion of integers, and their model.
#ifndef CASES
#define CASES "integer_arithmetic.F90"
#include "integer_kinds.inc"
#else
integer(k), GIVEN :: i = 17, j = -5, two = 2, zero = 0
CHECK(i + j == 12 .and. i - j == 22 .and. i*j == -85 .and. i/j == -3 .and. -j == 5)
CHECK(j < i .and. j <= j .and. i > j .and. i >= i .and. i /= j)
CHECK(j**two == 25 .and. j**3_k == -125 .and. two**j == 0 .and. (zero - 1_k)**j == -1 .and. i**zero == 1)
CHECK(0.5**two == 0.25 .and. 2d0**j == 0.03125d0 .and. 2.0_16**j == 0.03125_16 .and. (0, 1.0)**two == -1)
CHECK(abs(j) == 5 .and. sign(i, j) == -17 .and. sign(j, zero) == 5 .and. dim(i, j) == 22 .and. dim(j, i) == 0)
CHECK(mod(i, j) == 2 .and. mod(-i, j) == -2 .and. modulo(i, j) == -3 .and. modulo(j, i) == 12)
CHECK(max(j, i, two) == 17 .and. min(i, two, j) == -5)
CHECK(int(j, 1) == -5 .and. int(j, 2) == -5 .and. int(j) == -5 .and. int(j, 8) == -5 .and. int(j, 16) == -5)
CHECK(real(j) == -5 .and. dble(j) == -5 .and. real(j, 16) == -5 .and. cmplx(i, j) == (17, -5))
CHECK(bit_size(i) == 8*k .and. digits(i) == 8*k - 1 .and. radix(i) == 2 .and. huge(i) == maskr(8*k - 1, k))
CHECK(selected_int_kind(range(i)) == k .and. kind(i + 1_1) == k)
CHECK(char(i + 48_k) == 'A' .and. achar(i + 80_k) == 'a' .and. ichar('A', k) == 65 .and. repeat('ab', two) == 'abab')
CHECK(is_iostat_end(zero - 1_k) .and. is_iostat_eor(-two) .and. .not. is_iostat_end(zero))
#endif
