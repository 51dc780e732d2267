! Arguments that an intrinsic procedure cannot take.

subroutine case1
  real :: a(3)
  print *, allocated(a) ! compile-error: the argument of `allocated` must be allocatable
end

subroutine case2
  real :: a
  print *, associated(a) ! compile-error: the argument of `associated` must be a pointer
end

subroutine case3
  real :: a
  print *, present(a) ! compile-error: the argument of `present` must be an optional dummy argument
end

subroutine case4
  real :: a(3)
  print *, size(a, 2) ! compile-error: DIM of `size` is 2, which is not from 1 to 1
end

subroutine case5
  real :: a(3)
  print *, sum(a, dim=2) ! compile-error: DIM of `sum` is 2, which is not from 1 to 1
end

subroutine case6
  print *, sqrt(2) ! compile-error: argument `x` of `sqrt` must be real or complex, not integer
end

subroutine case7
  print *, mod(1, 2.0) ! compile-error: argument `p` of `mod` must be integer like the first, not real
end

subroutine case8
  print *, mod(1, 0) ! compile-error: `mod` is given a second argument of zero
end

subroutine case9
  print *, max(1) ! compile-error: argument `a2` of `max` is missing
end

subroutine case10
  print *, ichar('ab') ! compile-error: the argument of `ichar` must have the length 1
end

subroutine case11
  print *, char(300) ! compile-error: `char` is given a code outside 0 to 255
end

subroutine case12
  print *, ishft(1, 40) ! compile-error: argument `shift` of `ishft` is 40, which is not from -32 to 32
end

subroutine case13
  print *, repeat('a',-1) ! compile-error: `repeat` is given a negative count
end

subroutine case14
  print *, reshape([1, 2, 3], [2, 2]) ! compile-error: `reshape` is given 3 elements for a shape that needs 4
end

subroutine case15
  real a(2, 3), b(2, 3)
  print *, matmul(a, b) ! compile-error: the inner extents of `matmul` differ: 3 against 2
end

subroutine case16
  real a(2), b(3)
  print *, dot_product(a, b) ! compile-error: the shapes differ in dimension 1: 2 against 3
end

subroutine case17
  real a(2)
  print *, sum(a, mask=[.true., .true., .true.]) ! compile-error: the shapes differ in dimension 1: 2 against 3
end

subroutine case18
  print *, merge('a','bc',.true.) ! compile-error: `merge` is given strings of the different lengths 1 and 2
end

subroutine case19
  print *, ['a','bc'] ! compile-error: give one, as in `[character(2) :: ...]`
end

subroutine case20
  real, allocatable :: a(:), b(:, :)
  call move_alloc(a, b) ! compile-error: `move_alloc` cannot move real of rank 1 to real of rank 2
end

program main
end program
