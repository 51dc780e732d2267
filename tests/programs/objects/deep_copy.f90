! Assignment copies what an object owns, even when the source is part of the target.
program deep_copy
  implicit none
  type node
    integer :: value = 0
    character(:), allocatable :: name
    type(node), allocatable :: next
  end type
  type box
    class(*), allocatable :: item
  end type
  type(node), allocatable :: list, copy, nodes(:)
  type(box) :: boxes(3)
  integer :: i
  allocate (list)
  list%name = 'end'
  do i = 1, 3
    call move_alloc(list, copy)
    allocate (list)
    list%value = i
    list%name = repeat('x', i)
    call move_alloc(copy, list%next)
  end do
  copy = list
  copy%next%name = 'changed'
  list = list%next
  print '(i0,1x,a,1x,a)', list%value, list%name, copy%next%name ! out: 2 xx changed
  nodes = [list, copy]
  nodes = nodes(2:1:-1)
  nodes = [nodes, node(9, 'last')]
  print '(*(a,:,1x))', (nodes(i)%name, i = 1, 3)                ! out: xxx xx last
  boxes(1)%item = 42
  boxes(2)%item = 'text'
  boxes(3)%item = list
  boxes = cshift(boxes, 1)
  do i = 1, 3
    select type (item => boxes(i)%item)
    type is (character(*))
      print '(a)', item                                         ! out: text
    type is (node)
      print '(a)', item%next%next%name                          ! out: end
    type is (integer)
      print '(i0)', item                                        ! out: 42
    end select
  end do
end program
