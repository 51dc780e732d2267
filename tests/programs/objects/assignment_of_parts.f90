! Intrinsic assignment calls the defined assignment of parts that are inherited, allocatable or in arrays.
module counted
  implicit none
  type :: tally
    integer :: copies = 0
  contains
    procedure :: copy
    generic :: assignment(=) => copy
  end type
  type :: base
    type(tally) :: inherited
  end type
  type, extends(base) :: whole
    type(tally), allocatable :: one, many(:), absent
    type(tally) :: row(2)
    integer, pointer :: shared => null()
  end type
contains
  elemental subroutine copy(to, from)
    class(tally), intent(inout) :: to
    type(tally), intent(in) :: from
    to%copies = from%copies + 1
  end subroutine
end module

program assignment_of_parts
  use counted
  implicit none
  type(whole) :: a, b, c(2)
  integer, target :: number = 7
  allocate (a%one, a%many(3), b%absent)
  a%many%copies = [10, 20, 30]
  a%shared => number
  b = a
  print '(*(i0, 1x))', b%inherited%copies, b%one%copies, b%many%copies, b%row%copies  ! out: 1 1 11 21 31 1 1
  print '(2l1)', allocated(b%absent), associated(b%shared, number)                     ! out: FT
  c = b
  print '(*(i0, 1x))', c(2)%inherited%copies, c(1)%one%copies, c(2)%many%copies       ! out: 2 2 12 22 32
end program
