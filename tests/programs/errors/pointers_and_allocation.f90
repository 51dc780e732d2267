! Pointer assignments and ALLOCATE statements that cannot work.

subroutine case1
  real, pointer :: p
  integer, target :: i
  p => i ! compile-error: `p` cannot point to `i`: it is integer, not real
end

subroutine case2
  real, pointer :: p
  real :: i
  p => i ! compile-error: `p` cannot point to `i`: it is not a pointer and lacks the TARGET attribute
end

subroutine case3
  real, pointer, contiguous :: p(:)
  real, target :: a(10)
  p => a(1:10:2) ! compile-error: `p` cannot point to `a`: it is not contiguous
end

subroutine case4
  real, pointer :: p(:, :)
  real, target :: a(3)
  p(1:2, 1:2) => a ! compile-error: `p` cannot point to `a`: it has 3 elements, and 4 are needed
end

subroutine case5
  real, pointer :: p(:)
  real, target :: a(3, 3)
  p(1:2) => a(1:3:2, :) ! compile-error: `p` cannot point to `a`: it is not contiguous
end

subroutine case6
  real, allocatable :: a(:)
  allocate(a(2), a(3)) ! compile-error: `a` is allocated twice in this statement
end

subroutine case7
  real, allocatable :: a(:)
  allocate(a(2), source=[1., 2., 3.]) ! compile-error: the shapes differ in dimension 1: 2 against 3
end

subroutine case8
  integer, allocatable :: a
  allocate(a, stat=a) ! compile-error: `a` cannot be allocated and also take STAT= or ERRMSG=
end

subroutine case9
  real, allocatable :: a(:)
  allocate(a(size(a))) ! compile-error: `a` cannot give its own bounds
end

subroutine case10
  character(3), allocatable :: a
  allocate(character(4) :: a) ! compile-error: `a` is declared with another length
end

subroutine case11
  character(:), allocatable :: a
  allocate(character(*) :: a) ! compile-error: `a` does not have an assumed length
end

subroutine case12
  real, allocatable :: a(:)
  deallocate(a(1)) ! compile-error: `a` is not allocatable or a data pointer
end

program main
end program
