! Declarations that are misplaced, repeated or contradictory.

subroutine case1
  implicit none
  integer :: count1
  count2 = 1 ! compile-error: `count2` is not declared
end

subroutine case2
  integer :: i
  implicit none ! compile-error: an IMPLICIT statement must come before the declarations
end

subroutine case3
  integer :: i
  implicit real(a-h) ! compile-error: an IMPLICIT statement must come before the declarations
end

subroutine case4
  implicit none
  implicit none ! compile-error: IMPLICIT NONE is given twice
end

subroutine case5
  integer, save, save :: i ! compile-error: this attribute is given twice
end

subroutine case6
  integer, allocatable :: i
  allocatable i ! compile-error: `i` already has the ALLOCATABLE attribute
end

subroutine case7
  integer, pointer, dimension(3) :: p ! compile-error: each of its dimensions must be `:`
end

subroutine case8
  integer, dimension(2), dimension(3) :: p ! compile-error: this attribute is given twice
end

module m9
  private
  private ! compile-error: the default accessibility is given twice
end module

module m10
  integer, public, private :: i ! compile-error: `i` cannot be both PUBLIC and PRIVATE
end module

module m11
  integer :: m11 ! compile-error: `m11` is already the name of this program unit
end module

subroutine s12()
  integer :: s12 ! compile-error: `s12` is already declared
end

subroutine s13(s13) ! compile-error: `s13` cannot have an argument of its own name
end

function f14() result(f14) ! compile-error: `f14` needs another name in its RESULT clause
end

function f15() result(r)
  integer :: f15 ! compile-error: `f15` is already declared
end

module m16
end module
subroutine m16 ! compile-error: `m16` is already the name of a module
end

subroutine case17
  a: do i=1, 2
  end do a
  a: do i=1, 2 ! compile-error: another construct is already named `a`
  end do a
end

subroutine case18
  type t
    integer i
  end type
  type(t) :: a, b
  print *, a==b ! compile-error: `operator(==)` is not defined for type(t) and type(t)
end

subroutine case19
  type t
    integer i
  end type
  type(t) :: a
  a = 1 ! compile-error: it cannot be given integer
end

subroutine case20
  type(t) :: a ! compile-error: `t` is used before it is declared
  type t
    integer i
  end type
end

subroutine case21
  type t
    type(u21) :: x ! compile-error: `u21` is used before it is declared
  end type
  type u21
    integer i
  end type
end

subroutine case22
  integer :: a(n) ! compile-error: `n` is used before it is declared
  integer, parameter :: n=3
end

subroutine case23
  type integer ! compile-error: `integer` is the name of an intrinsic type
    integer i
  end type
end

subroutine case24
  type t ! compile-error: its components cannot be PRIVATE or PUBLIC
    private
    integer i
  end type
end

subroutine case25
  type t ! compile-error: its components cannot be PRIVATE or PUBLIC
    integer, private :: i
  end type
end

program main
end program
