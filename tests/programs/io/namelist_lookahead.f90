! A word at the end of a record is a name only if an equals sign comes next.
program lookahead
  real :: x(3) = 0
  integer :: inf = 0
  namelist /g/ x, inf
  read (*, g)
  print '(3f5.1,i2,2l)', x, inf, .true., .false.   ! out:   1.0  Inf  0.0 7TF
end program
! in: &g x = 1, inf
! in: inf
! in:
! in: = 7 /
