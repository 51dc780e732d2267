! Fortran 2023 takes several subscripts or bounds from one vector.
program vectors_as_subscripts
  implicit none
  integer, parameter :: low(2) = [0, 1], high(2) = [2, 3]
  integer :: m(low:high), i
  integer, allocatable, rank(2) :: copy
  m = reshape([(i, i=1, 9)], [3, 3])
  allocate (copy(high))
  print '(*(i0,1x))', m(@high), m(@low:high:2), shape(copy)   ! out: 9 1 3 7 9 2 3
end program
