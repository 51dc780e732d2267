! The sizes are constants behind the tests for the first two types. The third comes after the loop has been compiled.
program copies_of_changing_types
  implicit none
  type :: small
    integer :: n
  end type
  type, extends(small) :: owner
    integer, allocatable :: list(:)
  end type
  type, extends(small) :: large
    integer :: more(40)
  end type
  type :: box
    class(small), allocatable :: it
  end type
  type(box) :: boxes(0:2)
  class(small), allocatable :: copy
  integer :: i, total
  allocate (boxes(0)%it, source=small(1))
  allocate (boxes(1)%it, source=owner(2, [3, 4]))
  allocate (boxes(2)%it, source=large(5, 6))
  total = 0
  do i = 1, 3000
    allocate (copy, source=boxes(mod(i, merge(2, 3, i <= 2700)))%it)
    total = total + copy%n
    select type (copy)
    type is (owner)
      copy%list(2) = copy%list(2) + 1
      total = total + copy%list(2)
    type is (large)
      total = total + copy%more(40)
    end select
    deallocate (copy)
  end do
  print '(i0)', total  ! out: 12700
end program
