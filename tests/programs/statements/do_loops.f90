! Every form of DO, with EXIT and CYCLE.
program do_loops
  implicit none
  integer :: i, j, step, total
  integer(1) :: small
  integer(8) :: big
  integer(16) :: wide
  total = 0
  step = -3
  do i = 10, 1, step
    total = total + i
    step = 1
  end do
  print '(2(i0,1x))', total, i                                          ! out: 22 -2
  do i = 5, 4
    total = 0
  end do
  print '(2(i0,1x))', total, i                                          ! out: 22 5
  rows: do i = 1, 9
    do j = 1, 9
      if (j > i) cycle rows
      if (i*j == 12) exit rows
      if (j == 2) cycle
      total = total + 1
    end do
  end do rows
  print '(3(i0,1x))', total, i, j                                       ! out: 27 4 3
  do while (total > 3)
    total = total/2
  end do
  do
    total = total*3
    if (total > 100) exit
  end do
  do 10, small = 120, 126, 2
    total = total + 1
10 continue
  do big = huge(big) - 3, huge(big) - 1
    total = total + 1
  end do
  do wide = 2_16**80, 2_16**80 + 10, 5
    total = total + 1
  end do
  print '(i0)', total                                                   ! out: 253
  search: block
    if (total > 0) exit search
    total = -1
  end block search
  print '(i0)', total                                                   ! out: 253
end program
