! flags: -finit-integer=7 -finit-real=inf -finit-logical=true -finit-character=120 -finit-derived
! Locals start with the values that the options give, also in components without a default.
type t
  integer :: n(2), given = 1
  real, allocatable :: a(:)
end type
call show
contains
  subroutine show
    type(t) :: x
    type(t), save :: y(2)
    logical :: l
    character(2) :: c
    print '(4i2, 2l2, a3, l2)', i, x%n(2), x%given, y(2)%n(1), r > huge(r), l, c, allocated(x%a) ! out:  7 7 1 7 T T xx F
  end
end
