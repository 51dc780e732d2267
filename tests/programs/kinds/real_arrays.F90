! Reductions and rearrangements of real arrays.
#ifndef CASES
#define CASES "real_arrays.F90"
#include "real_kinds.inc"
#else
real(k), GIVEN :: v(5) = [3, 1, 4, 1, 5], m(2, 3) = reshape([1, 2, 3, 4, 5, 6], [2, 3])
integer, GIVEN :: two = 2
CHECK(sum(v) == 14 .and. product(v) == 60 .and. maxval(v) == 5 .and. minval(v) == 1 .and. dot_product(v, v) == 52)
CHECK(sum(v, mask=v > 2) == 12 .and. product(v, mask=.false.) == 1 .and. minval(v, v > 1) == 3 .and. minval(v, v > 9) == huge(v))
CHECK(all(sum(m, 1) == [3, 7, 11]) .and. all(sum(m, two) == [9, 12]) .and. all(product(m, two, m < 5) == [3, 8]))
CHECK(all(maxval(m, 1) == [2, 4, 6]) .and. all(minval(m, two) == [1, 2]))
CHECK(all(maxloc(v) == 5) .and. minloc(v, 1) == 2 .and. minloc(v, 1, back=.true.) == 4 .and. maxloc(v, 1, v < 5) == 3)
CHECK(all(maxloc(m) == [2, 3]) .and. all(minloc(m, two, m > 2) == [2, 2]) .and. all(maxloc(m, m > 9) == 0))
CHECK(findloc(v, 1, 1) == 2 .and. all(findloc(m, 4) == [2, 2]) .and. all(findloc(m, 3, two) == [2, 0]))
CHECK(findloc(v, 1, 1, kind=8, back=.true.) == 4 .and. findloc(v, 1, 1, mask=v > 1) == 0)
CHECK(all(matmul(m, v(:3)) == [26, 34]) .and. all(matmul(v(:2), m) == [5, 13, 21]))
CHECK(all([matmul(m, transpose(m))] == [35, 44, 44, 56]) .and. all([transpose(m)] == [1, 3, 5, 2, 4, 6]))
CHECK(all(cshift(v, two) == [4, 1, 5, 3, 1]) .and. all([cshift(m, [1, -1], two)] == [3, 6, 5, 2, 1, 4]))
CHECK(all(eoshift(v, -two) == [0, 0, 3, 1, 4]) .and. all([eoshift(m, [1, -1], v(:2), two)] == [3, 1, 5, 2, 3, 4]))
CHECK(all(pack(v, v > 2) == [3, 4, 5]) .and. all(pack(m, m > 4, v) == [5, 6, 4, 1, 5]) .and. size(pack(m, .true.)) == 6)
CHECK(all([unpack(v, m > 3, m)] == [1, 2, 3, 3, 1, 4]) .and. all(merge(v, -v, v > 3) == [-3, -1, 4, -1, 5]))
CHECK(all([spread(v(:2), 1, two)] == [3, 3, 1, 1]) .and. all([spread(v(:2), two, 2)] == [3, 1, 3, 1]))
CHECK(all([reshape(v, [2, 4], m, [two, 1])] == [3, 5, 1, 1, 4, 2, 1, 3]) .and. all(spread(v(1), 1, two) == 3))
CHECK(all(shape(m) == [2, 3]) .and. size(m, two) == 3 .and. all(lbound(m) == 1) .and. ubound(m, two) == 3 .and. rank(m) == 2)
CHECK(all(v(5:1:-two) == [5, 4, 3]) .and. all(v([two, 5]) == [1, 5]) .and. all(transfer(m, v, two) == [1, 2]))
NEAR(norm2(m(:, 2)), 5.0_k)
NEAR(sum(norm2(m(:, 2:2), 1)), 5.0_k)
#endif
