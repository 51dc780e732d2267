! flags: --images 3
! Allocatable coarrays as dummies, components and locals, which are deallocated together.
program allocation
  implicit none
  type field
    real, allocatable :: u(:)[:]
  end type
  type(field) :: a, b
  integer, allocatable :: x(:)[:, :], y(:)[:, :]
  integer :: me, round

  me = this_image()
  allocate (x(4)[0:1, -1:*], source=me)
  if (me == 3) print '(9i3)', this_image(x), lcobound(x), ucobound(x), coshape(x), image_index(x, [1, -1])
  ! out:   0  0  0 -1  1  0  2  2  2
  if (image_index(x, [1, 0]) /= 0 .or. image_index(x, [2, -1]) /= 0 .or. this_image(x, 1) /= mod(me - 1, 2)) error stop 1
  call move_alloc(x, y)
  if (allocated(x[0, 0]) .or. y(2)[0, 0] /= 3) error stop 2
  call set_first(y(3:))
  if (any(y /= [me, me, merge(-1, me, me == 2), me])) error stop 3

  allocate (a%u(2)[*], b%u(2)[*])
  a%u = me
  b = a
  sync all
  if (any(b%u(:)[3] /= 3)) error stop 4
  do round = 1, 50
    if (neighbour(round) /= round*(mod(me, 3) + 1)) error stop 5
  end do
contains
  subroutine set_first(part)
    integer :: part(:)[*]
    sync all
    if (me == 1) part(1)[2] = -1
    sync all
  end subroutine
  integer function neighbour(factor)
    integer, intent(in) :: factor
    integer, allocatable :: local[:]
    allocate (local[*], source=factor*me)
    neighbour = local[mod(me, 3) + 1]
  end function
end program
