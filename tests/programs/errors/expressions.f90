! Shapes, types and constant values that do not fit.

subroutine case1
  integer :: a(3)
  a = [1, 2] ! compile-error: the shapes differ in dimension 1: 3 against 2
end

subroutine case2
  integer :: a(3), b(2, 2)
  a = b ! compile-error: it cannot be given an array of rank 2
end

subroutine case3
  integer :: a(3)
  a(4) = 1 ! warning: subscript 4 is outside the bounds 1:3 of `a`
end

subroutine case4
  character(3) :: c
  print *, c(2:5) ! warning: the range 2:5 is outside the bounds 1:3 of `c`
end

subroutine case5
  integer :: a(3)
  print *, a(1:5) ! warning: the range 1:5 is outside the bounds 1:3 of `a`
end

subroutine case6
  integer(1) :: k
  k = 300 ! compile-error: is out of the range of integer(1)
end

subroutine case7
  integer :: k
  k = 2147483647+1 ! warning: this overflows integer
end

subroutine case8
  real, parameter :: x=sqrt(-1.0) ! compile-error: `sqrt` is given a negative argument
end

subroutine case9
  real :: x
  x = 1.0/0.0 ! warning: this divides by zero
end

subroutine case10
  logical :: l
  l = 1.0 ! compile-error: it cannot be given real
end

subroutine case11
  character :: c
  c = 1 ! compile-error: it cannot be given integer
end

subroutine case12
  integer :: i
  if (i) stop ! compile-error: a condition must be a logical scalar, not integer
end

subroutine case13
  real :: x
  select case(x) ! compile-error: the selector of SELECT CASE must be an integer, logical or character
  case(1)
  end select
end

program main
end program
