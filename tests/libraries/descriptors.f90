! C descriptors cross in both directions, and variables with BIND(C) are shared.
module bound
  use iso_c_binding
  implicit none
  integer(c_int), bind(c) :: calls, defined_in_fortran = 4
  interface
    real(c_double) function column_total(a) bind(c)
      import
      real(c_double) :: a(:, :)
    end function
    integer(c_int) function identify(a) bind(c)
      import
      type(*) :: a(..)
    end function
    subroutine make(a, text, model) bind(c)
      import
      integer(c_int), allocatable, intent(out) :: a(:)
      character(:), allocatable, intent(out) :: text
      character(*), intent(in) :: model
    end subroutine
    subroutine aim(p, target) bind(c)
      import
      integer(c_int), pointer :: p(:)
      integer(c_int), target :: target(:)
    end subroutine
  end interface
contains
  real(c_double) function total(a) bind(c)
    real(c_double) :: a(:)
    total = sum(a)
  end function
end module

program descriptors
  use bound
  implicit none
  integer, allocatable, target :: list(:)
  integer, pointer :: p(:) => null()
  character(:), allocatable :: text
  real(8) :: a(5, 2)
  integer :: i
  a = reshape([(i, i=1, 10)], shape(a))
  if (identify(1) /= 1040 .or. identify(a) /= 2281 .or. identify(a(1, :)) /= 2180 .or. identify('abc') /= 3030) error stop 1
  call make(list, text, 'model')
  if (lbound(list, 1) /= -1 .or. any(list /= [-1, 0, 1]) .or. text /= 'model') error stop 2
  call aim(p, list(::2))
  if (lbound(p, 1) /= 5 .or. p(6) /= 1) error stop 3
  i = nint(column_total(a))
  print '(i0,1x,i0)', i, calls
end program
