module tracing
  implicit none
  type leaf
    integer :: id = 0
  contains
    final :: end_leaf, end_leaves
  end type
  type base
    type(leaf) :: inherited = leaf(1)
  contains
    final :: end_base
  end type
  type, extends(base) :: child
    type(leaf), allocatable :: own
  contains
    final :: end_child
  end type
contains
  subroutine end_leaf(x)
    type(leaf), intent(inout) :: x
    print '(a,i0)', 'leaf ', x%id
  end subroutine
  subroutine end_leaves(x)
    type(leaf), intent(inout) :: x(:)
    print '(a,i0)', 'leaves ', size(x)
  end subroutine
  subroutine end_base(x)
    type(base), intent(inout) :: x
    print '(a)', 'base'
  end subroutine
  subroutine end_child(x)
    type(child), intent(inout) :: x
    print '(a)', 'child'
  end subroutine
  type(leaf) function made(id)
    integer, intent(in) :: id
    made%id = id
  end function
  subroutine reset(x)
    type(leaf), intent(out) :: x
  end subroutine
end module

program finalization
  use tracing
  implicit none
  class(base), allocatable :: object
  type(leaf) :: kept
  integer :: i
  allocate (child :: object)
  select type (object)
  type is (child)
    allocate (object%own)
    object%own%id = 2
  end select
  deallocate (object)
  ! out: child
  ! out: leaf 2
  ! out: base
  ! out: leaf 1
  kept = made(5)
  ! out: leaf 0
  ! out: leaf 5
  call reset(kept)                   ! out: leaf 5
  do i = 1, 3
    block
      type(leaf) :: several(i)
      if (i == 1) cycle              ! out: leaves 1
      exit                           ! out: leaves 2
    end block
  end do
end program
