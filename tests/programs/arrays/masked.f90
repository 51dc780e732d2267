program masked
  implicit none
  integer :: a(6), b(6), m(3, 3), i, j
  a = [1, 0, 2, 0, 3, 4]
  b = -1
  where (a /= 0) b = 12 / a
  print '(6i3)', b                    ! out:  12 -1  6 -1  4  3
  where (a > 2)
    a = 0
  elsewhere (a == 0)
    a = 9
  elsewhere
    where (b > 6) a = -a
  end where
  print '(6i3)', a                    ! out:  -1  9  2  9  0  0
  a = [(i, i = 1, 6)]
  forall (i = 2:6) a(i) = a(i - 1)
  print '(6i3)', a                    ! out:   1  1  2  3  4  5
  forall (i = 1:6, a(i) < 3)
    a(i) = a(i) + 10
    b(i) = a(7 - i)
  end forall
  print '(6i3)', b                    ! out:   5  4  3 -1  4  3
  m = reshape([(i, i = 1, 9)], [3, 3])
  forall (i = 1:3)
    forall (j = 1:3, j /= i) m(i, j) = m(j, i)
  end forall
  print '(9i2)', m                    ! out:  1 4 7 2 5 8 3 6 9
  do concurrent (i = 1:3, j = 1:3, i > j)
    m(i, j) = 0
  end do
  print '(9i2)', m                    ! out:  1 0 0 2 5 0 3 6 9
end program
