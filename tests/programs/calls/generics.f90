! Generic names, operators and assignment are resolved by type, kind and rank.
module vectors
  implicit none
  type vector
    integer :: x, y
  end type
  interface vector
    module procedure diagonal
  end interface
  interface describe
    module procedure of_integer, of_long, of_array
    procedure of_procedure
  end interface
  interface operator(+)
    module procedure add
  end interface
  interface operator(==)
    module procedure same
  end interface
  interface operator(.norm.)
    module procedure norm
  end interface
  interface assignment(=)
    module procedure from_integer
  end interface
  interface abs
    module procedure norm
  end interface
contains
  type(vector) function diagonal(n)
    integer, intent(in) :: n
    diagonal = vector(n, n)
  end function
  character(9) function of_integer(n)
    integer, intent(in) :: n
    of_integer = 'integer'
  end function
  character(9) function of_long(n, unused)
    integer(8), intent(in) :: n
    real, optional :: unused
    of_long = 'long'
  end function
  character(9) function of_array(n)
    integer, intent(in) :: n(:)
    of_array = 'array'
  end function
  character(9) function of_procedure(f)
    procedure(diagonal) :: f
    of_procedure = 'procedure'
  end function
  elemental type(vector) function add(a, b)
    type(vector), intent(in) :: a, b
    add = vector(a%x + b%x, a%y + b%y)
  end function
  elemental logical function same(a, b)
    type(vector), intent(in) :: a, b
    same = a%x == b%x .and. a%y == b%y
  end function
  elemental integer function norm(a)
    type(vector), intent(in) :: a
    norm = abs(a%x) + abs(a%y)
  end function
  elemental subroutine from_integer(a, n)
    type(vector), intent(out) :: a
    integer, intent(in) :: n
    a%x = n
    a%y = -n
  end subroutine
end module

program generics
  use vectors
  implicit none
  type(vector) :: v(3)
  integer :: i
  print '(4a)', describe(1), describe(n=1_8), describe([1]), describe(diagonal)
  ! out: integer  long     array    procedure
  v = [1, 2, 3]
  v = v + vector(1)
  print '(*(i0,1x))', v, .norm. v(3) + 1, abs(v), abs(-1)               ! out: 2 0 3 -1 4 -2 7 2 4 6 1
  where (v .eq. vector(3, -1)) v = 0
  forall (i=1:1) v(i) = v(3)%x
  print '(*(i0,1x))', v                                                 ! out: 4 -4 0 0 4 -2
end program
