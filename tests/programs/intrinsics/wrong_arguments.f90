program wrong_arguments
  implicit none
  integer :: a(2, 3), n
  real :: x
  x = sqrt(4)                 ! compile-error: argument `x` of `sqrt` must be real or complex, not integer
  n = sum(a, dim=3)           ! compile-error: DIM of `sum` is 3, which is not from 1 to 2
  n = max(n, x)               ! compile-error: argument `a2` of `max` must be integer like the first
  n = size(a, dimension=1)    ! compile-error: `size` has no argument named `dimension`
  n = ibset(n, 32)            ! compile-error: argument `pos` of `ibset` is 32
  n = mod(n)                  ! compile-error: argument `p` of `mod` is missing
  print *, allocated(a)       ! compile-error: must be allocatable
  print *, matmul(a, a)       ! compile-error: the inner extents of `matmul` differ: 3 against 2
  call random_number(1.0)     ! compile-error: it is not a variable
end program
