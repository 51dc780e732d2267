! A byte-order mark, CRLF, a missing final newline, a bad value and a full disk.
program awkward_input
  implicit none
  integer :: a, b, status
  open (10, file='input', access='stream')
  write (10) char(239), char(187), char(191), '1', char(13), char(10), 'x', char(13), char(10), '2'
  close (10)
  open (10, file='input')
  read (10, '(i5)') a
  read (10, *, iostat=status) b
  read (10, *) b
  print '(*(i0,1x))', a, status, b   ! out: 1 5010 2
  close (10)
  open (10, file='/dev/full', action='write')
  write (10, *, iostat=status) a
  print '(i0)', status               ! out: 28
  close (10, iostat=status)
end program
