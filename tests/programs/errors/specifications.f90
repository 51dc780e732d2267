! Specification expressions, procedure declarations and unusable values.

subroutine case1
  integer, parameter :: k=1
  k = 2 ! compile-error: `k` cannot be assigned to: it is a constant
end

subroutine case2
  associate(a=>1)
    a = 2 ! compile-error: `a` cannot be assigned to: it stands for an expression
  end associate
end

subroutine case3
  real, allocatable :: x
  associate(a=>x)
    deallocate(a) ! compile-error: `a` is not allocatable or a data pointer
  end associate
end

subroutine case4
  procedure(sin), pointer :: p
  p => f4 ! compile-error: `p` cannot point to `f4`: it must be PURE
contains
  integer function f4(i)
  end function
end

subroutine case5
  procedure(f5), pointer :: p ! compile-error: its interface cannot be elemental
contains
  elemental integer function f5(i)
    integer, intent(in) :: i
  end function
end

subroutine case6
  procedure(p) :: p ! compile-error: the declaration of `p` depends on itself
end

subroutine case7
  interface
    subroutine s7
    end subroutine
  end interface
  external s7 ! compile-error: `s7` already has the EXTERNAL attribute
end

subroutine s8
  interface
    subroutine s8 ! compile-error: `s8` is already declared
    end subroutine
  end interface
end

subroutine case9
  integer f9
  external f9
  f9 = 1 ! compile-error: this use of `f9` is not a variable
end

subroutine s10(n)
  integer :: a(f10(n)) ! compile-error: `f10` is an internal function
contains
  pure integer function f10(n)
    integer, intent(in) :: n
  end function
end

module m11
contains
  integer function f11()
  end function
  subroutine s11
    integer a(f11()) ! compile-error: it cannot give a bound
  end subroutine
end module

subroutine s12
  integer :: n
  integer :: a(n+1) ! compile-error: `n` is a local variable
end

subroutine s13(n)
  integer, optional :: n
  integer :: a(n+1) ! compile-error: it cannot give a bound
end

subroutine s14(n)
  integer, intent(out) :: n
  integer :: a(2*n) ! compile-error: it cannot give a bound
end

subroutine s15(n)
  integer :: a(n)=0 ! compile-error: its bounds and length must be constant
end

subroutine s16(n)
  integer :: k=n ! compile-error: the initial value of `k` must be constant, but `n` is not
end

subroutine case17
  real(3) :: x ! compile-error: there is no real of kind 3
end

subroutine case18
  integer :: a(2.5) ! compile-error: a bound must be an integer scalar, not real
end

subroutine case19
  character(len=2.5) :: a ! compile-error: a length must be an integer scalar, not real
end

subroutine case20
  enum, bind(c)
    enumerator :: a=1.5 ! compile-error: the value of an enumerator must be an integer scalar, not real
  end enum
end

subroutine case21
  block
    intent(in) i ! compile-error: it cannot have the INTENT attribute
  end block
end

module m22
  f22(x) = x ! compile-error: an executable statement must be inside a program or procedure
end module

module m23
  10 format(i2) ! compile-error: a FORMAT statement must be inside a program or procedure
end module

subroutine s24
contains
  subroutine u24
    entry e ! compile-error: an internal procedure cannot have an ENTRY
  end subroutine
end

subroutine s25
contains
  subroutine u25
  contains
    subroutine v ! compile-error: `v` is inside an internal procedure, which cannot contain others
    end subroutine
  end subroutine
end

subroutine s26
  integer :: x[*] ! compile-error: it must be saved or allocatable
end

subroutine case27
  use iso_fortran_env, only: nope ! compile-error: `iso_fortran_env` has no entity named `nope`
end

subroutine case28
  use, intrinsic :: nope ! compile-error: module `nope` is not defined in any source file
end

module m29
  use m29 ! compile-error: module `m29` depends on itself
end module

subroutine case30
  print *, z'ff' ! warning: a BOZ constant has no type here
end

subroutine case31
  i = z'ff' + 1 ! warning: a BOZ constant has no type here
end

subroutine case32
  print *, null() ! compile-error: this expression is NULL(), which has no value
end

subroutine case33
  complex z
  print *, z<z ! compile-error: `operator(<)` is not defined for complex and complex
end

subroutine case34
  stop 1.5 ! compile-error: a stop code must be an integer or character scalar, not real
end

subroutine s35(a)
  real a(..)
  print *, a ! compile-error: `a` is of assumed rank
end

subroutine s36(a)
  real a(..)
  real, pointer :: p
  print *, a(1) ! compile-error: `a` is of assumed rank, but has 1 subscript
end

subroutine s37(a)
  type(*) a
  print *, a ! compile-error: it can only be passed on
end

subroutine s38(a)
  type(*), intent(out) :: a ! compile-error: it cannot be INTENT(OUT) or VALUE
end

function f39()
  real, intent(in) :: f39 ! compile-error: it cannot have the INTENT attribute
end

pure impure subroutine s40 ! compile-error: `s40` cannot be both PURE and IMPURE
end

subroutine case41
  real, intrinsic :: foo ! compile-error: `foo` is not an intrinsic procedure
end

subroutine case42
  real :: a(2)
  a(1, 1) = 0 ! compile-error: `a` is an array of rank 1, but has 2 subscripts
end

subroutine case43
  real :: a
  a(1) = 0 ! compile-error: it cannot be assigned to
  print *, a
  a(2) = 1
end

subroutine own_bound(x)
  integer :: x(x) ! compile-error: `x` is still being declared
end

program main
end program
