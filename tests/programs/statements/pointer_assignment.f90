! Pointers to sections, components and strings, with new bounds or a new rank.
program pointer_assignment
  implicit none
  type node
    integer :: value
    type(node), pointer :: next => null()
  end type
  integer, target :: v(6) = [1, 2, 3, 4, 5, 6]
  type(node), target :: nodes(3)
  character(5), target :: word = 'hello'
  integer, pointer :: p(:), m(:, :), one, initial(:) => v
  integer, pointer, contiguous :: dense(:)
  character(:), pointer :: part
  type(node), pointer :: cursor
  p => v(6:1:-2)
  p(1) = 60
  print '(*(i0,1x))', p, initial(6)                                     ! out: 60 4 2 60
  p(0:) => v(2:3)
  m(0:1, 2:4) => v
  print '(*(i0,1x))', lbound(p), ubound(m), m(1, 3)                     ! out: 0 1 4 4
  m(1:1, 1:2) => v(::3)
  dense => v(2:)
  print '(2i2,2l2)', m, is_contiguous(dense), is_contiguous(m)          ! out:  1 4 T F
  one => v(2)
  print '(*(l1))', associated(one, v(2)), associated(one, v(3)), associated(p, v(2:3)), associated(p, v(2:4:2))
  ! out: TFTF
  nodes = [node(1, nodes(3)), node(2), node(3, nodes(2))]
  p => nodes%value
  p = 10*p
  cursor => nodes(1)
  do while (associated(cursor))
    print '(i0)', cursor%value
    cursor => cursor%next
  end do
  ! out: 10
  ! out: 30
  ! out: 20
  part => word(2:4)
  part = 'ELLIPSIS'
  nullify (p, one)
  m => null(m)
  print '(a,i2,3l2)', word, len(part), associated(p), associated(one), associated(m)  ! out: hELLo 3 F F F
end program
