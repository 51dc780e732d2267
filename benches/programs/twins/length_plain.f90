! Diffusion over allocatable components.
module rods
  implicit none
  type :: rod
    real(8), allocatable :: heat(:), next(:)
  end type
contains
  subroutine diffuse(r)
    type(rod), intent(inout) :: r
    integer :: i
    do i = 2, size(r%heat) - 1
      r%next(i) = r%heat(i) + 0.25d0*(r%heat(i - 1) - 2*r%heat(i) + r%heat(i + 1))
    end do
    do i = 2, size(r%heat) - 1
      r%heat(i) = r%next(i)
    end do
  end subroutine
end module

program main
  use rods
  implicit none
  type(rod) :: r
  integer :: step
  allocate (r%heat(1000 + command_argument_count()))
  allocate (r%next, mold=r%heat)
  r%heat = 0
  r%heat(1) = 100
  do step = 1, 1000000
    call diffuse(r)
  end do
  print '(f0.3)', sum(r%heat)
end program
