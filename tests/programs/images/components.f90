! flags: --images 3
! Allocatable and pointer components differ in size and place from image to image.
program components
  implicit none
  type, abstract :: shape_t
  end type
  type, extends(shape_t) :: polygon
    integer, allocatable :: corners(:)
  end type
  type node
    integer, allocatable :: values(:)
    character(:), allocatable :: name
    real, pointer :: view(:) => null()
    type(node), allocatable :: next
  end type
  type drawing
    class(shape_t), allocatable :: figure
  end type
  type(node) :: list[*], copy
  type(drawing) :: picture
  real, target :: storage(6)
  integer :: me, i

  me = this_image()
  allocate (list%values(-me:me), source=me)
  list%name = repeat('x', me)
  storage = [(10*me + i, i=1, 6)]
  list%view => storage(::2)
  if (me == 3) then
    allocate (list%next)
    list%next%values = [7, 8]
  end if
  sync all
  if (me == 1) then
    print '(3i3)', lbound(list[3]%values), size(list[2]%values), len(list[3]%name)    ! out:  -3  5  3
    print '(2l2)', allocated(list[2]%next), allocated(list[3]%next)                   ! out:  F T
    print '(3f5.0)', list[2]%view                                                     ! out:   21.  23.  25.
    copy = list[3]
    list[3]%next%values(2) = 9
    list[2]%view(2:) = 0
    print '(a, 3i2)', copy%name, copy%next%values, list[3]%next%values(2)             ! out: xxx 7 8 9
    print '(2i2)', total(list[2]%values), total(list[2]%name, list[3]%next%values)    ! out: 1016
  end if
  sync all
  if (me == 2) print '(6f4.0)', storage                                               ! out:  21. 22.  0. 24.  0. 26.

  if (me == 2) picture%figure = polygon([4, 5, 6])
  call co_broadcast(picture, 2)
  select type (figure => picture%figure)
  type is (polygon)
    if (any(figure%corners /= [4, 5, 6])) error stop
  class default
    error stop
  end select
contains
  integer function total(first, second)
    class(*), intent(in) :: first(..)
    integer, allocatable, intent(in), optional :: second(:)
    total = 2*size(first)
    if (present(second)) total = sum(second)
  end function
end program
