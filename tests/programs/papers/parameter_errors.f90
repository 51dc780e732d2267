! Constraints on type parameters.
program main
  implicit none
  type :: vector(n)
    real :: x(n)
  end type
  type(vector(2)) :: short
  type(vector(3)) :: long
  type(vector) :: unsized ! compile-error: parameter `n`
  short = long ! compile-error: parameter `n`
  short%n = 3 ! compile-error: cannot be assigned
  short = vector([1.0, 2.0], 2, n=2) ! compile-error: `n` is given twice
  call needs_three(short) ! compile-error: parameter `n`
contains
  subroutine needs_three(v)
    type(vector(3)) :: v
  end subroutine
end program
