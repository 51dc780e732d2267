! A LEN value that is known only at run time is checked at the call.
program main
  implicit none
  type :: vector(n)
    real :: x(n)
  end type
  type(vector(:)), allocatable :: v
  allocate (vector(2) :: v)
  call needs_three(v) ! runtime-error: `n`
contains
  subroutine needs_three(v)
    type(vector(3)) :: v
    v%x = 0
  end subroutine
end program
