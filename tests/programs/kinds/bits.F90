! The bit intrinsics.
#ifndef CASES
#define CASES "bits.F90"
#include "integer_kinds.inc"
#else
integer(k), GIVEN :: i = 44, j = 10, ones = -1, zero = 0
integer, GIVEN :: n = 2, width = 8*k
CHECK(iand(i, j) == 8 .and. ior(i, j) == 46 .and. ieor(i, j) == 38 .and. not(i) == -45)
CHECK(iand(i, z'0f') == 12 .and. merge_bits(i, j, 6_k) == 12)
CHECK(btest(i, n) .and. .not. btest(j, n) .and. btest(ones, width - 1))
CHECK(ibset(j, n) == 14 .and. ibclr(i, n) == 40 .and. ibclr(ones, width - 1) == huge(i))
CHECK(ibits(i, n, 3) == 3 .and. ibits(ones, 0, width) == -1 .and. ibits(i, n, 0) == 0)
CHECK(ishft(j, n) == 40 .and. ishft(i, -n) == 11 .and. ishft(ones, n - 3) == huge(i) .and. ishft(ones, width) == 0)
CHECK(shiftl(j, n) == 40 .and. shiftr(ones, width - n) == 3 .and. shifta(-i, n) == -11)
CHECK(shiftl(ones, width) == 0 .and. shiftr(ones, width) == 0 .and. shifta(-i, width) == -1)
CHECK(ishftc(i, n, 4) == 35 .and. ishftc(i, -1, 4) == 38 .and. ishftc(j, width - 1) == 5 .and. ishftc(i, width) == i)
CHECK(dshiftl(j, ones, n) == 43 .and. dshiftr(zero, i, n) == 11 .and. dshiftl(i, j, width) == j .and. dshiftr(i, j, 0) == j)
CHECK(leadz(i) == width - 6 .and. leadz(zero) == width .and. leadz(ones) == 0)
CHECK(trailz(i) == 2 .and. trailz(zero) == width)
CHECK(popcnt(i) == 3 .and. popcnt(ones) == width .and. poppar(i) == 1 .and. poppar(j) == 0)
CHECK(maskr(n, k) == 3 .and. maskr(width, k) == -1 .and. maskl(width - n, k) == -4 .and. maskl(n - 2, k) == 0)
CHECK(bgt(ones, i) .and. bge(i, i) .and. blt(j, ones) .and. ble(j, i) .and. .not. bgt(j, i))
CHECK(iall([i, j, ones]) == 8 .and. iany([i, j]) == 46 .and. iparity([i, j, j]) == 44)
CHECK(iall([i, j], mask=[.false., .false.]) == -1 .and. all(iany(reshape([i, j, j, j], [2, 2]), 1) == [46, 10]))
CHECK(and(i, j) == 8 .and. or(i, j) == 46 .and. xor(i, j) == 38 .and. lshift(j, n) == 40 .and. rshift(-i, n) == -11)
#endif
