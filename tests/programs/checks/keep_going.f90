! flags: --keep-going --check=all
! Each failed check is a warning, and the program goes on as it would unchecked. What cannot go on still stops.
program main
  integer :: a(2), b(2), i, big
  integer, allocatable :: c(:), d(:)
  common /pair/ a, b
  b = [7, 8]
  do i = 3, 4
    print '(i0)', a(i) ! warning: index 3 is outside the bounds 1:2
  end do
  ! out: 7
  ! out: 8
  c = [1, 2, 3]
  d = [1, 2]
  d(:) = c ! warning: shapes do not conform
  big = huge(i) - command_argument_count()
  print '(i0)', big + 1 ! warning: integer overflow
  ! out: -2147483648
  print *, 1 / (big - big) ! runtime-error: division by zero
end
