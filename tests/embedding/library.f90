module library
  use iso_c_binding, only: c_loc
  implicit none
  private :: square, finalized_secretly

  type, abstract :: shape
  contains
    procedure(measure), deferred :: area
  end type

  abstract interface
    real(8) function measure(self)
      import :: shape
      class(shape), intent(in) :: self
    end function
  end interface

  type, extends(shape) :: circle
    real(8) :: radius = 1
    character(:), allocatable :: name
  contains
    procedure :: area => circle_area
    procedure, pass(self) :: scale
    final :: count_final
  end type

  type, extends(shape) :: square
    real(8) :: side
  contains
    procedure :: area => square_area
  end type

  real(8), parameter :: gravity = 9.81d0
  character(6) :: label = 'start'
  integer, target :: grid(0:1, 3) = reshape([1, 2, 3, 4, 5, 6], [2, 3])
  integer, pointer :: row(:)
  real(8), allocatable :: samples(:)
  type(circle) :: circles(2)
  class(shape), allocatable :: favourite
  integer :: finalized = 0, finalized_secretly
contains
  real(8) function circle_area(self)
    class(circle), intent(in) :: self
    circle_area = 3 * self%radius**2
  end function

  subroutine scale(factor, self)
    real(8), intent(in) :: factor
    class(circle), intent(inout) :: self
    self%radius = factor * self%radius
  end subroutine

  subroutine count_final(self)
    type(circle), intent(inout) :: self
    finalized = finalized + 1
  end subroutine

  real(8) function square_area(self)
    class(square), intent(in) :: self
    square_area = self%side**2
  end function

  function new_square(side) result(made)
    real(8), intent(in) :: side
    class(shape), allocatable :: made
    made = square(side)
  end function

  real(8) function area_of(any)
    class(shape), intent(in) :: any
    area_of = any%area()
  end function

  real(8) function mixed(a, b, c, d, x, y, add)
    integer(1), intent(in) :: a
    integer(2), intent(in) :: b
    integer(4), value :: c
    integer(8), intent(in) :: d
    real(4), intent(in) :: x
    real(8), intent(in) :: y
    logical, intent(in) :: add
    mixed = a + b + c + d + merge(x + y, x - y, add)
  end function

  complex(8) function turn(z)
    complex(4), intent(in) :: z
    turn = z * (0, 1)
  end function

  subroutine bump(n, odd)
    integer, intent(inout) :: n
    logical, intent(out) :: odd
    n = n + 1
    odd = mod(n, 2) /= 0
  end subroutine

  integer function offset(n, by)
    integer, intent(in) :: n
    integer, intent(in), optional :: by
    offset = n + 100
    if (present(by)) offset = n + by
  end function

  function greeting(name)
    character(*), intent(in) :: name
    character(:), allocatable :: greeting
    greeting = 'hello, ' // name
  end function

  character(3) function initials(name)
    character(2), intent(in) :: name
    initials = name // '!'
  end function

  subroutine double_text(text)
    character(:), allocatable, intent(inout) :: text
    text = text // text
  end subroutine

  subroutine axpy(n, a, x, y)
    integer, intent(in) :: n
    real(8), intent(in) :: a, x(:)
    real(8), intent(inout) :: y(n)
    y = y + a * x
  end subroutine

  subroutine append(list, item)
    integer, allocatable, intent(inout) :: list(:)
    integer, intent(in) :: item
    list = [list, item]
  end subroutine

  function squares(n)
    integer, intent(in) :: n
    integer :: squares(n), i
    squares = [(i**2, i = 1, n)]
  end function

  integer(8) function number(cube) result(address)
    real(8), intent(out), target :: cube(:, :, :)
    integer :: i, j, k
    forall (i = 1:size(cube, 1), j = 1:size(cube, 2), k = 1:size(cube, 3)) cube(i, j, k) = 100 * i + 10 * j + k
    address = transfer(c_loc(cube(1, 1, 1)), address)
  end function

  subroutine point_at_row()
    row => grid(0, :)
  end subroutine

  subroutine negate_three(x)
    integer, intent(inout) :: x(3)
    x = -x
  end subroutine

  real(8) function total()
    total = sum(samples)
  end function
end module

real function legacy(x)
  legacy = x * x
end
