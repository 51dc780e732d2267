! A main program that runs the file CASES twice for each of the kinds that the macros KIND_1 to KIND_16 ask for.
! The cases declare their operands as GIVEN, in the kind k, and state each fact with CHECK. The first time the operands
! are named constants and a fact is a constant expression; the second time they are volatile variables.
#define NEAR(found, answer) CHECK(abs((found) - (answer)) <= 8*epsilon(1.0_k)*abs(answer))
program each_kind
  use iso_fortran_env
  use ieee_arithmetic
  implicit none
  logical :: failed = .false.
#define K_VALUE 1
#ifdef KIND_1
#include "both_ways.inc"
#endif
#undef K_VALUE
#define K_VALUE 2
#ifdef KIND_2
#include "both_ways.inc"
#endif
#undef K_VALUE
#define K_VALUE 4
#ifdef KIND_4
#include "both_ways.inc"
#endif
#undef K_VALUE
#define K_VALUE 8
#ifdef KIND_8
#include "both_ways.inc"
#endif
#undef K_VALUE
#define K_VALUE 16
#ifdef KIND_16
#include "both_ways.inc"
#endif
  if (failed) error stop
contains
  subroutine verify_fact(holds, line, kind, how)
    logical, intent(in) :: holds
    integer, intent(in) :: line, kind
    character(*), intent(in) :: how
    if (.not. holds) print '(a,i0,a,i0,2a)', 'line ', line, ' is wrong in kind ', kind, ' when ', how
    failed = failed .or. .not. holds
  end subroutine
end program
