! Shifts by one amount, and PACK of a dense array, move whole blocks. Their element-wise forms must agree with them.
program shifted_blocks
  implicit none
  integer :: a(4, 5), i, by
  integer(8) :: word = -81985529216486896_8

  a = reshape([(i, i=1, 20)], shape(a))
  do by = -6, 6
    if (any(cshift(a, by, 1) /= cshift(a, spread(by, 1, 5), 1))) error stop 1
    if (any(cshift(a(::2, :), by, 2) /= cshift(a(::2, :), [by, by], 2))) error stop 2
    if (any(eoshift(a, by, -1, 2) /= eoshift(a, spread(by, 1, 4), -1, 2))) error stop 3
    if (any(eoshift(a(4:1:-1, :), by) /= eoshift(a(4:1:-1, :), spread(by, 1, 5)))) error stop 4
    if (ishftc(ishftc(word, 9*by), -9*by) /= word) error stop 5
  end do
  by = 4
  print '(*(i0, 1x))', pack(a, mod(a, 6) == 2), size(pack(a, a < 0))   ! out: 2 8 14 20 0
  print '(z0, 1x, z0)', ishftc(word, by), ishftc(int(z'12345678'), -by)   ! out: EDCBA9876543210F 81234567
end program shifted_blocks
