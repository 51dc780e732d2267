module shapes
  implicit none
  integer :: made = 0
  type, abstract :: shape
    character(:), allocatable :: name
  contains
    procedure(measure), deferred :: area
  end type
  abstract interface
    real(8) function measure(self)
      import
      class(shape), intent(in) :: self
    end function
  end interface
  type, extends(shape) :: square
    real(8) :: side = 1
  contains
    procedure :: area
  end type
  type :: row(n)
    integer, len :: n
    integer :: cells(n)
  end type
  type :: link
    type(link), pointer :: next => null()
  end type
contains
  real(8) function area(self)
    class(square), intent(in) :: self
    area = self%side**2  ! in area
  end function

  recursive integer function factorial(n) result(product)
    integer, intent(in) :: n
    product = 1  ! in factorial
    if (n > 1) product = n*factorial(n - 1)
  end function

  subroutine scale(values, factor, offset)
    real(8), intent(inout) :: values(:)
    real(8), intent(in) :: factor
    real(8), intent(in), optional :: offset
    integer :: i, unshared
    unshared = 77
    do i = 1, size(values)
      values(i) = times(values(i))  ! in scale
    end do
    made = made + 1
  contains
    real(8) function times(x)
      real(8), intent(in) :: x
      times = x*factor  ! in times
    end function
  end subroutine
end module

program demo
  use shapes
  implicit none
  class(shape), allocatable :: figure
  real(8), allocatable :: field(:), unused(:)
  type(row(:)), allocatable :: line
  type(link), target :: ring
  integer :: i, step, total, grid(0:1, 2)
  figure = square('tile', 3)
  allocate (row(3) :: line)
  line%cells = [4, 5, 6]
  ring%next => ring
  grid = reshape([1, 2, 3, 4], [2, 2])
  field = [(i, i = 1, 1000)]
  total = factorial(4)  ! first call
  call scale(field, 2d0)  ! second call
  do step = 1, 3000
    do i = 1, size(field)
      field(i) = field(i) + 1  ! hot
    end do
  end do
  select type (it => figure)  ! after the loops
  type is (square)
    block
      integer :: corners
      corners = 4
      print '(a,f4.1,i3)', 'area ', it%area(), total + corners  ! in block
    end block
  end select
  do i = 1, 1000 + command_argument_count()
    field(i) = 0  ! overruns
  end do
end program
