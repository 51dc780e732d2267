! The statuses of OPEN and CLOSE, and what they refuse.
program open_and_close
  implicit none
  integer :: s(6), unit, n
  logical :: exists
  character(12) :: word
  open (10, file='a', status='old', iostat=s(1))
  open (10, file='a', status='new', iostat=s(2))
  write (10, *) 1
  close (10, status='keep')
  open (10, file='a', status='new', iostat=s(3))
  open (10, file='a', position='append')
  write (10, *) 2
  open (10, decimal='comma', iostat=s(4))
  open (10, access='stream', iostat=s(5))
  open (11, file='.', iostat=s(6))
  print '(*(i0,1x))', s                                                 ! out: 2 0 17 0 5002 21
  open (10, file='b')
  open (newunit=unit, file='a', action='read')
  read (unit, *) n, n
  write (unit, *, iostat=s(1)) n
  print '(i0,1x,2l1)', n, unit < -1, s(1) > 0                           ! out: 2 TT
  close (unit)
  open (unit=11, file='a', status='replace', action='write')
  read (11, *, iostat=s(1)) n
  inquire (11, size=n)
  close (11, status='delete')
  inquire (file='a', exist=exists)
  print '(l1,1x,i0,1x,l1)', s(1) > 0, n, exists                         ! out: T 0 F
  word = 'nonsense'
  n = 0
  open (12, file='c', status=word, iostat=s(1))
  open (12, file='c', access='direct', recl=n, iostat=s(2))
  word = 'unformatted'
  open (12, file='c', form=word, pad='no', iostat=s(3))
  word = 'direct'
  open (12, file='c', access=word, iostat=s(4))
  close (10, status=word, iostat=s(5))
  close (99, iostat=s(6))
  print '(*(l1))', s > 0                                                ! out: TTTTTF
  write (20, *) 5
  close (20)
  inquire (file='fort.20', exist=exists)
  print '(l1)', exists                                                  ! out: T
  open (13, file='no/such/folder', err=10)
  print '(a)', 'opened'
10 print '(a)', 'done'
end program                                                             ! out: done
