! TRANSFER of structures, complex numbers and logicals in constant expressions.
program transfer_constants
  implicit none
  type :: pair
    sequence
    integer :: count
    real :: parts(2)
  end type
  integer, parameter :: words(*) = transfer(pair(7, [1.0, -2.0]), [0])
  type(pair), parameter :: again = transfer(words, pair(0, 0.0))
  complex, parameter :: z = transfer(words(2:), (0.0, 0.0))
  real, parameter :: halves(2) = transfer(z, 0.0, 2)
  logical, parameter :: truth = transfer(transfer(.true., 0), .false.)
  print '(*(z0, 1x))', words                      ! out: 7 3F800000 C0000000
  print '(i0, 2f5.1)', again                      ! out: 7  1.0 -2.0
  print '(4f5.1, l2)', z, halves, truth           ! out:   1.0 -2.0  1.0 -2.0 T
end program
