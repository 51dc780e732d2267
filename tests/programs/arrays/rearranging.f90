program rearranging
  implicit none
  type pair
    integer :: key
    real :: weights(2)
  end type
  integer :: m(2, 3), i, j, n
  integer, target :: flat(6)
  integer, pointer :: grid(:, :)
  type(pair) :: pairs(3)
  m = reshape([(i, i = 1, 6)], [2, 3])
  print '(*(i2))', cshift(m, 1, 2)                         ! out:  3 4 5 6 1 2
  print '(*(i2))', eoshift(m, [1, -1], 0, 2)               ! out:  3 0 5 2 0 4
  print '(*(i2))', unpack([7, 8], m > 4, m)                ! out:  1 2 3 4 7 8
  print '(*(i2))', reshape(m, [2, 4], [0], [2, 1])         ! out:  1 5 2 6 3 0 4 0
  print '(*(i3))', matmul(m, transpose(m))                 ! out:  35 44 44 56
  n = 3
  print '(*(i2))', [((j, j = 1, i), 0, i = 1, n)]          ! out:  1 0 1 2 0 1 2 3 0
  pairs%key = [5, 6, 7]
  pairs%weights(2) = pairs%key * 0.5
  print '(*(f4.1))', pairs([3, 1])%weights(2)              ! out:  3.5 2.5
  flat = [(10 * i, i = 1, 6)]
  grid(0:1, 2:4) => flat
  print '(*(i3))', lbound(grid), grid(1, :)                ! out:   0  2 20 40 60
  print '(a)', transfer([97_1, 98_1, 99_1], 'xyz')         ! out: abc
end program
