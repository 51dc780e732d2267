! J3/00-330: whether assigning a structure uses the defined assignment of its components.
! Without the flag, `copy` shares its buffer with `original`, and this prints 99.
! flags: --nested-assignment=interface
module buffers
  implicit none

  type :: buffer
    integer, pointer :: values(:) => null()
  end type

  interface assignment(=)
    module procedure clone
  end interface

contains

  subroutine clone(to, from)
    type(buffer), intent(out) :: to
    type(buffer), intent(in) :: from
    allocate (to%values, source=from%values)
  end subroutine

end module

program main
  use buffers
  implicit none

  type :: message
    type(buffer) :: body
  end type

  type(message) :: original, copy

  allocate (original%body%values, source=[1, 2, 3])
  copy = original
  original%body%values(1) = 99
  print '(i0)', copy%body%values(1)
end program
! out: 1
