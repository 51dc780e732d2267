! Diffusion over arrays whose size is a LEN parameter.
module rods
  implicit none
  type :: rod(n)
    real(8) :: heat(n), next(n)
  end type
contains
  subroutine diffuse(r)
    type(rod(*)), intent(inout) :: r
    integer :: i
    do i = 2, r%n - 1
      r%next(i) = r%heat(i) + 0.25d0*(r%heat(i - 1) - 2*r%heat(i) + r%heat(i + 1))
    end do
    do i = 2, r%n - 1
      r%heat(i) = r%next(i)
    end do
  end subroutine
end module

program main
  use rods
  implicit none
  type(rod(:)), allocatable :: r
  integer :: step
  allocate (rod(1000 + command_argument_count()) :: r)
  r%heat = 0
  r%heat(1) = 100
  do step = 1, 1000000
    call diffuse(r)
  end do
  print '(f0.3)', sum(r%heat)
end program
