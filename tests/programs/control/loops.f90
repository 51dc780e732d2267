program loops
  implicit none
  integer :: i, j, n, tally(0:4)
  n = 3
  do i = 1, n
    n = n + 1
  end do
  print '(2i3)', i, n                 ! out:   4  6
  do i = 10, 1, -4
  end do
  do j = 5, 4
  end do
  print '(2i3)', i, j                 ! out:  -2  5
  n = 0
  outer: do i = 1, 5
    j = 0
    do while (j < 5)
      j = j + 1
      if (j > i) cycle outer
      if (i * j == 12) exit outer
      n = n + 1
    end do
  end do outer
  print '(3i3)', i, j, n              ! out:   4  3  8
  tally = 0
  do i = -5, 2000
    select case (i)
    case (:-1)
      n = 0
    case (1, 3, 5, 7:9)
      n = 1
    case (2, 4, 100)
      n = 2
    case (1000:)
      n = 3
    case default
      n = 4
    end select
    tally(n) = tally(n) + 1
  end do
  print '(5i5)', tally                ! out:     5    6    3 1001  991
end program
