! Intrinsic assignment finalizes the whole variable first (F2023 7.5.6.3), also a component that has a defined
! assignment.
module m
  implicit none
  type part
    integer :: id = 0
  contains
    procedure :: set
    generic :: assignment(=) => set
    final :: part_done
  end type
  type whole
    type(part) :: p
  contains
    final :: whole_done
  end type
contains
  subroutine set(a, b)
    class(part), intent(inout) :: a
    type(part), intent(in) :: b
    print '(a,i0)', 'set ', b%id
    a%id = b%id
  end subroutine
  subroutine part_done(a)
    type(part), intent(inout) :: a
    print '(a,i0)', 'part_done ', a%id
  end subroutine
  subroutine whole_done(a)
    type(whole), intent(inout) :: a
    print '(a,i0)', 'whole_done ', a%p%id
  end subroutine
end module
use m
type(whole) :: x, y
x%p%id = 1; y%p%id = 2
y = x
end
