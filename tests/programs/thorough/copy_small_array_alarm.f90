! flags: --check=all
! Copying a partly defined array is not a read, whatever its length.
program copy
  implicit none
  real :: long(100), long2(100), short(4), short2(4)
  long(1) = 1
  long2 = long
  print '(f3.1)', long2(1)
  short(1) = 2
  short2 = short
  print '(f3.1)', short2(1)
end program
