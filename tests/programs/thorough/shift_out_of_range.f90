! flags: --check=all
! runtime-error: 8 40
! A bit position must lie inside the integer.
program shift
  implicit none
  integer :: k
  k = 40
  print *, ibset(0, k)
end program
