! BACKSPACE, REWIND and ENDFILE, in formatted and unformatted files.
program positioning
  implicit none
  integer :: i, n, status, long(3000)
  open (10, status='scratch')
  write (10, '(i0)') (i, i=1, 4)
  backspace 10
  backspace (unit=10, iostat=status)
  read (10, *) n
  print '(i0)', n                                                       ! out: 3
  endfile 10
  rewind 10
  do i = 1, 9
    read (10, *, end=10) n
  end do
10 print '(i0,1x,i0)', i, n
  backspace (10)
  write (10, '(a)') repeat('7', 2000)                                   ! out: 4 3
  backspace (10)
  read (10, '(i2)') n
  print '(i0)', n                                                       ! out: 77
  rewind (10)
  backspace (10)
  write (10, *) 8
  read (10, *, iostat=status) n
  print '(i0)', status                                                  ! out: -1
  open (11, status='scratch', form='unformatted')
  long = [(i, i=1, size(long))]
  write (11) 1, 2
  write (11) long
  write (11)
  write (11) long(::1000)
  flush (11)
  rewind (11)
  read (11) n
  read (11)
  backspace (11)
  read (11) long(size(long):1:-1)
  read (11, iostat=status) n
  print '(i0,1x,l1)', long(1), status > 0                               ! out: 3000 T
  read (11) long(:3)
  print '(*(i0,1x))', long(:3)                                          ! out: 1 1001 2001
  read (11, iostat=status)
  print '(i0)', status                                                  ! out: -1
end program
