! The right side of an array assignment is read before any element is stored.
program overlap
  implicit none
  integer, target :: a(6), m(3, 3)
  integer, pointer :: p(:), q(:)
  integer :: i, k
  a = [(i, i = 1, 6)]
  a(2:) = a(:5)
  print '(6i2)', a                    ! out:  1 1 2 3 4 5
  a(:5) = a(2:) + 1
  print '(6i2)', a                    ! out:  2 3 4 5 6 5
  a = a(6:1:-1)
  print '(6i2)', a                    ! out:  5 6 5 4 3 2
  a = a * a(2) - a(1)
  print '(6i3)', a                    ! out:  25 31 25 19 13  7
  a = [(i, i = 1, 6)]
  p => a(1:5:2)
  q => a(1:3)
  p = q * 2
  print '(6i2)', a                    ! out:  2 2 4 4 6 6
  a = [3, 1, 2, 6, 5, 4]
  a(a) = [(i, i = 1, 6)]
  print '(6i2)', a                    ! out:  2 3 1 6 5 4
  m = reshape([(i, i = 1, 9)], [3, 3])
  m = transpose(m)
  print '(9i2)', m                    ! out:  1 4 7 2 5 8 3 6 9
  k = 1
  m(2, :) = m(:, k) + m(k, :)
  print '(9i3)', m                    ! out:   1  2  7  2  6  8  3 10  9
end program
