! Logical operators and reductions.
#ifndef CASES
#define CASES "logical.F90"
#include "integer_kinds.inc"
#else
logical(k), GIVEN :: t = .true., f = .false.
logical(k), GIVEN :: m(2, 3) = reshape([.true., .false., .true., .true., .false., .false.], [2, 3])
integer, GIVEN :: two = 2
CHECK((t .or. f) .and. .not. (t .and. f) .and. (t .neqv. f) .and. (f .eqv. f))
CHECK(logical(t, 1) .and. logical(t, 16) .and. .not. logical(f) .and. merge(1, 2, f) == 2)
CHECK(any(m) .and. .not. all(m) .and. count(m) == 3 .and. parity(m) .and. count(m, kind=8) == 3)
CHECK(all(all(m, 1) .eqv. [f, t, f]) .and. all(any(m, 1) .eqv. [t, t, f]) .and. all(parity(m, two) .eqv. [f, t]))
CHECK(all(count(m, two) == [2, 1]) .and. all(m(:, 2:1)) .and. .not. any(m(:, 2:1)))
CHECK(dot_product(m(:, 1), m(:, 2)) .and. all(matmul(m, [f, t, f]) .eqv. [t, t]))
CHECK(all(findloc(m, f) == [2, 1]) .and. all(findloc(m, t, back=.true.) == [2, 2]))
CHECK(all(pack([1, 2, 3], m(1, :)) == [1, 2]) .and. all(unpack([7], m(2, :), 0) == [0, 7, 0]))
CHECK(all(eoshift(m(1, :), 1) .eqv. [t, f, f]) .and. sum([1, 2, 4], mask=m(1, :)) == 3)
#endif
