! Built by gfortran. `user.f90` has only its module files and its shared library.
module kinds
  implicit none
  integer, parameter :: dp = kind(1d0)
  type :: tagged
    integer :: tag = 3
  end type
  integer :: from_kinds = 5
end module

module library
  use kinds, only: dp, tagged, base => tagged, counted => from_kinds
  use iso_c_binding
  implicit none
  private :: scale_reals, scale_integer

  real(dp), parameter :: pi = 4*atan(1d0), table(2, 0:1) = reshape([1., -2., 0., 4.5], [2, 2])
  real, parameter :: extremes(3) = [huge(1.), tiny(1.), tiny(1.)/8]
  real(16), parameter :: third = 1/3._16
  complex, parameter :: root = (1.5, -2)
  integer, parameter :: least = -huge(1) - 1
  character(*), parameter :: quote = 'it''s'//achar(10)//'\', names(2) = ['ab', 'cd']
  character(kind=4, len=1), parameter :: lambda = char(955, 4)
  logical, parameter :: yes = .true.
  enum, bind(c)
    enumerator :: red = 4, green
  end enum

  type, bind(c) :: point
    real(c_float) :: x = 1, y = 2
    type(c_ptr) :: extra = c_null_ptr
  end type
  type, extends(tagged) :: labelled
    character(3) :: label = 'abc'
  end type
  type :: handle
    real, pointer, private :: cells(:) => null()
    integer :: after = 7
  end type
  type :: guard
    integer :: weight = 1
  contains
    final :: drop
  end type
  type :: growing
    real, allocatable :: items(:)
  contains
    procedure :: total
    generic :: sum => total
  end type
  type(point), parameter :: origin = point(0, 0, c_null_ptr)
  type(labelled), parameter :: first = labelled(1, 'one')

  integer :: counter = 10, dropped = 0, grid(2, 2) = 1
  integer, bind(c, name='Level') :: level = 2
  type(point) :: centre = point(8, 9, c_null_ptr)
  real, allocatable :: heap(:, :)
  real, pointer :: window(:) => null()
  real(10) :: extended
  integer :: in_common
  real :: also_in_common(2)
  common /shared/ in_common, also_in_common

  interface scale
    module procedure scale_reals, scale_integer
  end interface
  interface point
    module procedure diagonal
  end interface
  interface operator(+)
    module procedure add
  end interface
  interface operator(.dot.)
    module procedure dot
  end interface
  interface assignment(=)
    module procedure from_integer
  end interface
  abstract interface
    function mapping(x) result(y)
      real, intent(in) :: x(:)
      real :: y(size(x))
    end function
  end interface
contains
  subroutine scale_reals(a, by)
    real, intent(inout) :: a(:, 0:)
    real, intent(in), optional :: by
    a = 2*a
    if (present(by)) a(:, 0) = by
  end subroutine
  subroutine scale_integer(n)
    integer, intent(inout) :: n
    n = 2*n
  end subroutine
  type(point) function diagonal(n)
    integer, intent(in) :: n
    diagonal = point(x=real(n), y=real(-n))
  end function
  elemental type(point) function add(a, b)
    type(point), intent(in) :: a, b
    add = point(a%x + b%x, a%y + b%y)
  end function
  real function dot(a, b)
    type(point), intent(in) :: a, b
    dot = a%x*b%x + a%y*b%y
  end function
  subroutine from_integer(a, n)
    type(labelled), intent(out) :: a
    integer, intent(in) :: n
    a%tag = n
  end subroutine
  real function sum_of(a)
    real :: a(:)
    sum_of = sum(a)
  end function
  subroutine negate(a)
    complex, intent(inout) :: a(:)
    a = -a
  end subroutine
  function outer(a, n) result(r)
    real, intent(in) :: a(:)
    integer, intent(in) :: n
    real :: r(size(a), max(n, 1))
    r = spread(a, 2, size(r, 2))
  end function
  function three()
    integer :: three(3)
    three = [1, 2, 3]
  end function
  function shout(text)
    character(*), intent(in) :: text
    character(len_trim(text) + 1) :: shout
    shout = trim(text)//'!'
  end function
  function each_twice(texts) result(r)
    character(*), intent(in) :: texts(:)
    character(2*len(texts)) :: r(size(texts))
    r = texts//texts
  end function
  function stars(n)
    integer, value :: n
    character(:), allocatable :: stars
    stars = repeat('*', n)
  end function
  function count_to(n) result(r)
    integer, intent(in) :: n
    integer, allocatable :: r(:)
    integer :: i
    r = [(i, i=1, n)]
  end function
  function boxed(n)
    integer, intent(in) :: n
    integer, allocatable :: boxed
    boxed = n
  end function
  function odd_ones(a) result(p)
    real, target :: a(:)
    real, pointer :: p(:)
    p => a(::2)
  end function
  subroutine append(list, n, note)
    integer, allocatable, intent(inout) :: list(:)
    integer, intent(in) :: n
    character(:), allocatable, intent(out) :: note
    if (.not. allocated(list)) allocate (list(0))
    list = [list, n]
    note = repeat('+', size(list))
  end subroutine
  subroutine rebound(a)
    real, allocatable, intent(out) :: a(:, :)
    allocate (a(-1:0, 3:5), source=1.)
  end subroutine
  integer function describe(x)
    real :: x(..)
    describe = 100*rank(x) + size(x)
  end function
  integer function or_else(a, text, b)
    integer, value, optional :: a, b
    character(*), optional :: text
    or_else = 0
    if (present(a)) or_else = a
    if (present(b)) or_else = or_else + 10*b
    if (present(text)) or_else = or_else + 100*len(text)
  end function
  complex function turned(z)
    complex, value :: z
    turned = z*(0, 1)
  end function
  subroutine choose(n, *, *)
    integer :: n
    return n
  end subroutine
  subroutine open_handle(h)
    type(handle), intent(inout) :: h
    allocate (h%cells(h%after), source=2.)
  end subroutine
  real function peek(h)
    type(handle), intent(in) :: h
    peek = sum(h%cells)
  end function
  subroutine drop(g)
    type(guard), intent(inout) :: g
    dropped = dropped + g%weight
  end subroutine
  real function total(self)
    class(growing), intent(in) :: self
    total = sum(self%items)
  end function
  subroutine fill(g)
    type(growing) :: g
    g%items = [1.]
  end subroutine
  real function state()
    state = counter + sum(grid) + level + in_common + sum(also_in_common) + counted
    if (allocated(heap)) state = state + sum(heap)
    if (associated(window)) state = state + sum(window)
  end function
  subroutine grow()
    if (allocated(heap)) deallocate (heap)
    allocate (heap(0:1, 3), source=1.)
  end subroutine
  real function through(f)
    procedure(mapping) :: f
    real :: results(6)
    results = 0
    results(::2) = f([1., 2., 3.])
    through = sum(results) + results(5)
  end function
  function gathered(make, name)
    interface
      subroutine make(list)
        integer, allocatable, intent(inout) :: list(:)
      end subroutine
      function name(n)
        integer, intent(in) :: n
        character(:), allocatable :: name
      end function
    end interface
    character(8) :: gathered
    integer, allocatable :: list(:)
    list = [1]
    call make(list)
    gathered = name(sum(list))
  end function
  real function at_one(f)
    real, external :: f
    at_one = f(1.)
  end function
  subroutine complain()
    external :: on_error
    call on_error('library', 4)
  end subroutine
  subroutine use_units(text, raw, direct)
    integer, intent(in) :: text, raw, direct
    integer :: n
    read (raw) n
    write (text, '(a,i0)') 'read ', n
    write (direct, rec=2) n
    print '(a)', 'from the library'
  end subroutine
end module

subroutine on_error(name, n)
  character(*) :: name
  integer :: n
  error stop 'the program has its own'
end subroutine

real function tripled(x)
  common /plain/ calls
  calls = calls + 1
  tripled = 3*x
end function
