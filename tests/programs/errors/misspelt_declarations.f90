! Nothing more is said about the names in a misspelt declaration, and the other errors are still found.
module shapes
  implicit none
  raal :: scale                   ! compile-error: does not start a statement
contains
  subroutine grow(n, size)
    intger, intent(in) :: n       ! compile-error: does not start a statement
    dobule precision size, spare  ! compile-error: does not start a statement
    real :: sides
    dimensoin sides(4)            ! compile-error: does not start a statement
    logical :: flags
    dimension flags(2             ! compile-error: expected
    prnt *, n                     ! compile-error: does not start a statement
    sides(n) = scale * size + spare
    flags(1) = .true.
    size = unknown                ! compile-error: `unknown`
  end subroutine
end module

! A lost USE statement may have brought any name.
subroutine quiet
  usee shapes                     ! compile-error: does not start a statement
  implicit none
  print *, anything
end subroutine
