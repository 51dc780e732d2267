! An implied loop over one array moves the elements that it names, and leaves its variable as any loop does.
program implied_loops_unformatted
  implicit none
  real :: a(4, 5), b(4, 5), row(9)
  integer :: i, j, n, status

  a = reshape([(i, i=1, 20)], shape(a))
  b = 0; row = 0
  open (10, status='scratch', form='unformatted')
  write (10) 3, (a(2, j), j=5, 1, -2)
  print '(i0)', j ! out: -1
  write (10) ((a(i, j), i=2, 3), j=1, 2), (a(i, -j), i=7, 6), (a(i, i), i=1, 2)
  print '(i0, 1x, i0)', i, j ! out: 3 3
  write (10) (a(i, 1), i=1, 2)
  rewind (10)
  read (10) n, (b(n, j), j=1, n)
  read (10) (row(i), i=2, 7)
  print '(*(i0, :, 1x))', nint(b(3, :)), j, nint(row), i ! out: 18 10 2 0 0 4 0 2 3 6 7 1 6 0 0 8
  read (10, iostat=status) (row(i), i=1, 9)
  print '(l1, 1x, i0)', status /= 0, i ! out: T 3
end program
