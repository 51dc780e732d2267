! SPREAD with a DIM that is not constant, and MVBITS on parts that overlap.
program dimensions_at_run_time
  implicit none
  integer :: dim, bits(3), order(3)
  do dim = 1, 2
    print '(*(i0, 1x))', shape(spread([1, 2], dim, 3)), spread([1, 2], dim, 3)
  end do
  ! out: 3 2 1 1 1 2 2 2
  ! out: 2 3 1 2 1 2 1 2
  bits = [1, 2, 3]
  order = [3, 2, 1]
  call mvbits(bits(order), 0, 2, bits, 4)
  print '(*(i0, 1x))', bits                       ! out: 49 34 19
end program
