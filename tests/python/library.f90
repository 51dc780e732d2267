!> Numbers and arrays.
module field
  implicit none
  integer, parameter :: dp = kind(1d0), primes(3) = [2, 3, 5]
  !> How much to amplify.
  real(dp) :: gain = 1
  integer, protected :: calls = 0
  integer :: table(2, 3) = reshape([1, 2, 3, 4, 5, 6], [2, 3])
  logical :: flags(3) = .false.
  character(8) :: title = 'none', labels(2) = ['a', 'b']
  real(dp), allocatable, target :: data(:)
  real(dp), pointer :: window(:) => null()
  procedure(curve), pointer :: chosen => null()

  abstract interface
    real(dp) function curve(x)
      import
      real(dp), intent(in) :: x
    end function
    subroutine system(n, t, y, slope)
      import
      integer, intent(in) :: n
      real(dp), intent(in) :: t, y(n)
      real(dp), intent(out) :: slope(n)
    end subroutine
  end interface
  !> Names its argument's type.
  interface sort_of
    module procedure of_integer, of_single, of_double, of_text, of_matrix
  end interface
contains
  !> The least and the greatest element.
  subroutine extremes(a, low, high)
    real(dp), intent(in) :: a(:) !< The values.
    real(dp), intent(out) :: low, high
    low = minval(a)
    high = maxval(a)
  end subroutine
  subroutine amplify(a, offset)
    real(dp), intent(inout) :: a(:)
    real(dp), intent(in), optional :: offset
    a = gain*a
    if (present(offset)) a = a + offset
    calls = calls + 1
  end subroutine
  subroutine number(a)
    integer, intent(inout) :: a(:, :)
    integer :: i, j
    forall (i=1:size(a, 1), j=1:size(a, 2)) a(i, j) = 10*i + j
  end subroutine
  integer(8) function address(a)
    real(dp), intent(in), target :: a(:, :)
    address = loc(a(1, 1))
  end function
  subroutine transposed(m, n, a, b)
    integer, intent(in) :: m, n
    real, intent(in) :: a(m, n)
    real, intent(out) :: b(n, m)
    b = transpose(a)
  end subroutine
  subroutine doubled(a, b)
    integer, intent(in) :: a(:)
    integer, intent(out) :: b(2*size(a) + calls)
    b = [a, a, spread(0, 1, calls)]
  end subroutine
  subroutine bump(n, a)
    integer :: n
    real(dp) :: a(n)
    where (a > 0) a = a + 1
  end subroutine
  subroutine increment(n)
    integer, intent(inout) :: n
    n = n + 1
  end subroutine
  function ramp(n)
    integer, intent(in) :: n
    real(dp) :: ramp(n)
    integer :: i
    ramp = [(i, i=1, n)]
  end function
  subroutine append(list, lambda)
    integer, allocatable, intent(inout) :: list(:)
    integer, intent(in) :: lambda
    if (.not. allocated(list)) list = [integer ::]
    list = [list, lambda]
  end subroutine
  function negated(mask)
    logical, intent(in) :: mask(:)
    logical :: negated(size(mask))
    negated = .not. mask
  end function
  subroutine greet(name, greeting, fixed)
    character(*), intent(in) :: name
    character(:), allocatable, intent(out) :: greeting
    character(10), intent(out) :: fixed
    greeting = 'hello '//name//' '
    fixed = name
  end subroutine
  function joined(words)
    character(*), intent(in) :: words(:)
    character(:), allocatable :: joined
    joined = trim(words(1))//'+'//trim(words(2))
  end function
  complex(dp) function turned(z)
    complex(dp), intent(in) :: z
    turned = z*(0, 1)
  end function
  elemental real(dp) function hypotenuse(a, b)
    real(dp), intent(in) :: a, b
    hypotenuse = hypot(a, b)
  end function
  elemental subroutine halve(n, rest)
    integer, intent(inout) :: n
    logical, intent(out) :: rest
    rest = mod(n, 2) == 1
    n = n/2
  end subroutine
  integer function rank_of(a)
    real(dp), intent(in) :: a(..)
    rank_of = rank(a)
  end function
  function boxed(x)
    class(*), intent(in) :: x
    class(*), allocatable :: boxed
    boxed = x
  end function

  character(8) function of_integer(x)
    integer, intent(in) :: x
    of_integer = 'integer'
  end function
  character(8) function of_single(x)
    real, intent(in) :: x
    of_single = 'single'
  end function
  character(8) function of_double(x)
    real(dp), intent(in) :: x
    of_double = 'double'
  end function
  character(8) function of_text(x)
    character(*), intent(in) :: x
    of_text = 'text'
  end function
  character(8) function of_matrix(x)
    real(dp), intent(in) :: x(:, :)
    of_matrix = 'matrix'
  end function

  subroutine refill(n, value)
    integer, intent(in) :: n
    real(dp), intent(in) :: value
    if (allocated(data)) deallocate (data)
    allocate (data(n), source=value)
  end subroutine
  subroutine look_at(a)
    real(dp), intent(in), target :: a(:)
    window => a
  end subroutine
  subroutine look_inside
    window => data(2:)
  end subroutine

  real(dp) function square(x)
    real(dp), intent(in) :: x
    square = x*x
  end function
  function sample(f, n)
    procedure(curve) :: f
    integer, intent(in) :: n
    real(dp) :: sample(n)
    integer :: i
    sample = [(f(real(i, dp)), i=1, n)]
  end function
  real(dp) function use_chosen(x)
    real(dp), intent(in) :: x
    use_chosen = chosen(x)
  end function
  subroutine euler(f, y)
    procedure(system) :: f
    real(dp), intent(inout) :: y(:)
    real(dp) :: slope(size(y))
    call f(size(y), 0.5d0, y, slope)
    y = y + slope
  end subroutine

  real(dp) function element(i)
    integer, intent(in) :: i
    real(dp), allocatable :: scratch(:)
    allocate (scratch(1000000), source=1d0)
    element = inner()
  contains
    real(dp) function inner()
      inner = scratch(i)
    end function
  end function
  subroutine speak(text)
    character(*), intent(in) :: text
    print '(a)', text
    write (0, '(a)') 'aside'
  end subroutine
end module

module shapes
  use field, only: dp, mean_square => square
  implicit none
  integer :: finalized = 0

  !> A place in the plane.
  type :: probe
    real(dp) :: x = 0, y = 0
    integer, private :: secret = 7
  contains
    procedure :: distance, move_by, move_to
    procedure, nopass :: dimensions
    generic :: move => move_by, move_to
    procedure, private :: plus
    procedure, private, pass(self) :: scaled
    generic :: operator(+) => plus
    generic :: operator(*) => scaled
  end type
  type, extends(probe) :: tall
    real(dp) :: z = 0
  contains
    procedure :: distance => tall_distance
  end type
  type :: path
    character(:), allocatable :: name
    type(probe), allocatable :: stops(:)
    real(dp), allocatable :: weights(:)
    class(probe), allocatable :: goal
    type(path), pointer :: next => null()
  contains
    final :: forget
  end type
  interface path
    module procedure straight_path
  end interface
  type :: matrix(k, rows, columns)
    integer, kind :: k = dp
    integer, len :: rows, columns = 2
    real(k) :: values(rows, columns)
    character(rows) :: tag
  end type
  type :: framed(n)
    integer, len :: n
    type(matrix(dp, n + 1, n)) :: inner
  end type
  type(path) :: route
contains
  real(dp) function distance(self)
    class(probe), intent(in) :: self
    distance = hypot(self%x, self%y)
  end function
  real(dp) function tall_distance(self)
    class(tall), intent(in) :: self
    tall_distance = hypot(self%probe%distance(), self%z)
  end function
  subroutine move_by(self, step)
    class(probe), intent(inout) :: self
    real(dp), intent(in) :: step
    self%x = self%x + step
  end subroutine
  subroutine move_to(self, other)
    class(probe), intent(inout) :: self
    class(probe), intent(in) :: other
    self%x = other%x
  end subroutine
  integer function dimensions()
    dimensions = 2
  end function
  type(probe) function plus(a, b)
    class(probe), intent(in) :: a, b
    plus = probe(a%x + b%x, a%y + b%y)
  end function
  type(probe) function scaled(factor, self)
    real(dp), intent(in) :: factor
    class(probe), intent(in) :: self
    scaled = probe(factor*self%x, factor*self%y)
  end function
  function farthest() result(p)
    class(probe), allocatable :: p
    p = tall(x=2, y=3, z=6)
  end function
  subroutine shift_all(points)
    type(probe), intent(inout) :: points(:)
    points%x = points%x + 1
  end subroutine
  subroutine visit(p, action)
    type(probe), intent(in) :: p
    interface
      subroutine action(p)
        import
        type(probe), intent(inout) :: p
      end subroutine
    end interface
    type(probe) :: local
    local = p
    call action(local)
    print '(f4.1)', local%x
  end subroutine
  function straight_path(count) result(made)
    integer, intent(in) :: count
    type(path) :: made
    integer :: i
    made%stops = [(probe(i, 0), i=1, count)]
  end function
  subroutine forget(self)
    type(path), intent(inout) :: self
    finalized = finalized + 1
  end subroutine
  subroutine clear_route
    route = path()
  end subroutine
  real(dp) function total(m)
    type(matrix(dp, *, *)), intent(in) :: m
    total = sum(m%values)
  end function
  integer function single_size(m)
    type(matrix(4, *, *)), intent(in) :: m
    single_size = size(m%values)
  end function
end module

module stacks
  template stack_of(t)
    type, deferred :: t
    type :: stack
      type(t), allocatable :: items(:)
    end type
  contains
    subroutine push(s, item)
      type(stack), intent(inout) :: s
      type(t), intent(in) :: item
      if (.not. allocated(s%items)) allocate (s%items(0))
      s%items = [s%items, item]
    end subroutine
  end template
  instantiate stack_of(integer), only: integer_stack => stack, push_integer => push
  instantiate stack_of(real), only: real_stack => stack, push_real => push
end module

real function twice(f, x)
  external f
  twice = f(f(x))
end function
