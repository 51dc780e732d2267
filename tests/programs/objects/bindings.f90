! Deferred, overridden, generic and NOPASS bindings, on scalars and arrays.
module figures
  implicit none
  type, abstract :: figure
  contains
    procedure(measure), deferred :: area
    procedure, non_overridable :: twice
    procedure, nopass :: family
    procedure, private :: larger
    generic :: operator(>) => larger
  end type
  abstract interface
    elemental integer function measure(self)
      import :: figure
      class(figure), intent(in) :: self
    end function
  end interface
  type, extends(figure) :: square
    integer :: side
  contains
    procedure :: area => square_area
    procedure, pass(self) :: by_integer, by_real
    generic :: scale => by_integer, by_real
  end type
  type, extends(square) :: cube
  contains
    procedure :: area => cube_area
    procedure, nopass :: family => solids
  end type
contains
  integer function twice(self)
    class(figure), intent(in) :: self
    twice = 2*self%area()
  end function
  character(5) function family()
    family = 'flat'
  end function
  character(5) function solids()
    solids = 'solid'
  end function
  logical function larger(a, b)
    class(figure), intent(in) :: a, b
    larger = a%area() > b%area()
  end function
  elemental integer function square_area(self)
    class(square), intent(in) :: self
    square_area = self%side**2
  end function
  elemental integer function cube_area(self)
    class(cube), intent(in) :: self
    cube_area = 6*self%square%area()
  end function
  subroutine by_integer(factor, self)
    integer, intent(in) :: factor
    class(square), intent(inout) :: self
    self%side = self%side*factor
  end subroutine
  subroutine by_real(factor, self)
    real, intent(in) :: factor
    class(square), intent(inout) :: self
    self%side = nint(self%side*factor)
  end subroutine
end module

program bindings
  use figures
  implicit none
  type holder
    class(figure), allocatable :: it
  end type
  type(holder) :: held(2)
  class(square), allocatable :: many(:)
  integer :: i, total
  held(1)%it = square(3)
  held(2)%it = cube(2)
  print '(2(i0,1x,a,1x),l1)', (held(i)%it%twice(), held(i)%it%family(), i=1, 2), held(2)%it > held(1)%it
  ! out: 18 flat  48 solid T
  allocate (many, source=[cube(1), cube(4)])
  call many(1)%scale(3)
  call many(2)%scale(0.5)
  print '(*(i0,1x))', many%area()                                       ! out: 54 24
  total = 0
  do i = 1, 300
    if (i == 250) held(1) = held(2)
    total = total + held(1)%it%area()
  end do
  print '(i0)', total                                                   ! out: 3465
end program
