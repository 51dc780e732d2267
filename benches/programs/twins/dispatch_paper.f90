! Dispatch with OBJECT, a generic binding that names procedures, and the paper's SELECT TYPE.
module particles
  implicit none
  type, extensible :: particle
    real(8) :: x = 0, v = 1
  contains
    generic, pass_obj :: advance => move
  end type
  type, extends(particle) :: damped
    real(8) :: drag = 0.001d0
  contains
    generic, pass_obj :: advance => move_damped
  end type
  type :: slot
    object(particle), pointer :: item
  end type
contains
  subroutine move(self, dt)
    object(particle), intent(inout) :: self
    real(8), intent(in) :: dt
    self%x = self%x + self%v*dt
  end subroutine
  subroutine move_damped(self, dt)
    object(damped), intent(inout) :: self
    real(8), intent(in) :: dt
    self%v = self%v*(1 - self%drag*dt)
    self%x = self%x + self%v*dt
  end subroutine
  real(8) function loss(p)
    object(particle), intent(in) :: p
    select type (p)
    type in (damped)
      loss = drag*v
    else
      loss = 0
    end select
  end function
end module

program main
  use particles
  implicit none
  type(slot) :: slots(1000)
  real(8) :: total
  integer :: step, i
  do i = 1, size(slots)
    if (mod(i, 3) == 0) then
      allocate (damped :: slots(i)%item)
    else
      allocate (slots(i)%item)
    end if
  end do
  total = 0
  do step = 1, 150000
    do i = 1, size(slots)
      call slots(i)%item%advance(0.01d0)
      total = total + loss(slots(i)%item)
    end do
  end do
  print '(f0.3,1x,f0.3)', total, slots(3)%item%x
end program
