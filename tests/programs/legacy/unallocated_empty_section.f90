! flags: --keep-going
! An empty section of an unallocated array is invalid but harmless.
program p
  real, allocatable :: a(:)
  n = command_argument_count()
  print '(l1)', minval(a(1:n)) >= huge(1.0)
end program
