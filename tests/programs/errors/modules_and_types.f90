! Generics, accessibility and type-bound procedures.

module m1
contains
  subroutine a
  end subroutine
  subroutine a ! compile-error: `a` is already declared
  end subroutine
end module

module m2
  interface g
    module procedure a, b ! compile-error: the generic `g` cannot tell `b` from `a`
  end interface
contains
  subroutine a(i)
  end subroutine
  subroutine b(j)
  end subroutine
end module

module m3
  interface g
    module procedure nope ! compile-error: specific procedure `nope` is not declared
  end interface
end module

module m4
  interface operator(+)
    module procedure a ! compile-error: it must have INTENT(IN) arguments
  end interface
contains
  logical function a(i, j)
    logical i, j
  end function
end module

module m5
  interface assignment(=)
    module procedure a ! compile-error: it must have an INTENT(OUT) or INTENT(INOUT) first argument
  end interface
contains
  subroutine a(i, j)
    logical, intent(in) :: i
    real, intent(in) :: j
  end subroutine
end module

module m6
  type t
  end type
  interface write(formatted)
    module procedure a ! compile-error: it must have the arguments that the standard lists for it
  end interface
contains
  subroutine a(x, u6, b, c, d, e)
    class(t) x
  end subroutine
end module

module m7
  integer, private :: i
end module
subroutine case7
  use m7
  implicit none
  i = 1 ! compile-error: `i` is not declared
end

module m8
  integer, protected :: i
end module
subroutine case8
  use m8
  i = 1 ! compile-error: `i` cannot be assigned to: it is PROTECTED
end

module m9
  integer, protected, target :: i
end module
subroutine case9
  use m9
  integer, pointer :: p
  p => i ! compile-error: `p` cannot point to `i`: it is PROTECTED
end

module m10
  type t
    integer, private :: i
  end type
end module
subroutine case10
  use m10
  type(t) x
  x = t(1) ! compile-error: the component `i` is private
end

module m11
  type, abstract :: t
  end type
end module
subroutine case11
  use m11
  type(t) x ! compile-error: `x` cannot have the abstract type `t` without being polymorphic
end

module m12
  type t
  contains
    procedure :: f12 ! compile-error: the passed object `x` of `f12` must be `class(t)`
  end type
contains
  subroutine f12(x)
    type(t) x
  end subroutine
end module

module m13
  type t
  contains
    final :: f13, g ! compile-error: the final subroutine `g` takes the same rank as another
  end type
contains
  subroutine f13(x)
    type(t) x
  end subroutine
  subroutine g(x)
    type(t) x
  end subroutine
end module

module m14
  type t
  contains
    final :: f14, f14 ! compile-error: the final subroutine `f14` takes the same rank as another
  end type
contains
  subroutine f14(x)
    type(t) x
  end subroutine
end module

module m15
  type t
  contains
    procedure, nopass :: f15
  end type
contains
  subroutine f15
  end subroutine
end module
subroutine case15
  use m15
  type(t) x(2)
  call x%f15 ! compile-error: the binding `f15` has NOPASS
end

module m16
  type, abstract :: t
  contains
    procedure :: f16
  end type
  type, extends(t) :: u16
  end type
contains
  subroutine f16(x)
    class(t) x
  end subroutine
end module
subroutine case16
  use m16
  type(u16) x
  call x%t%f16 ! compile-error: a binding cannot be called through its parent component
end

module m17
  type, abstract :: t
  end type
  type, extends(t) :: u17
  end type
end module
subroutine case17
  use m17
  class(t), allocatable :: x
  select type(x)
  type is(t) ! compile-error: type(t) is abstract or has SEQUENCE or BIND(C)
  end select
end

subroutine case18
  type t
  contains
    procedure, nopass :: f18 ! compile-error: `f18` is an internal procedure
  end type
contains
  subroutine f18
  end subroutine
end

subroutine case19
  type t
    integer i
  end type
  class(t), allocatable :: x
  print *, x ! compile-error: `x` needs a defined input/output procedure: class(t) is polymorphic
end

subroutine case20
  type t
    sequence
    integer i
  end type
  class(*), allocatable :: x
  select type(x)
  type is(t) ! compile-error: type(t) is abstract or has SEQUENCE or BIND(C)
  end select
end

program main
end program
