! Records of one length, written and read in any order.
program direct_access
  implicit none
  integer :: n(2), s(5)
  character(6) :: text(2)
  open (10, status='scratch', access='direct', recl=8)
  write (10, rec=3) 5, 6
  write (10, rec=1) 1
  read (10, rec=3) n
  print '(*(i0,1x))', n                                                 ! out: 5 6
  write (10, rec=2, iostat=s(1)) 1, 2, 3
  read (10, rec=9, iostat=s(2)) n
  read (10, rec=n(1) - 5, iostat=s(3)) n
  read (10, iostat=s(4)) n
  read (10, '(i1)', rec=1, iostat=s(5)) n
  print '(*(l1))', s /= 0                                               ! out: TTTTT
  open (11, status='scratch', access='direct', form='formatted', recl=6)
  write (11, '(a)', rec=2) 'second', 'third'
  write (11, '(i3)', rec=1) 1
  read (11, '(a/a)', rec=1) text
  print '(*(a,"|"))', text                                              ! out:   1   |second|
  read (11, '(2x,a)', rec=3) text(1)
  write (11, '(a)', rec=1, iostat=s(1)) 'too long'
  print '(a,l1)', text(1), s(1) /= 0                                    ! out: ird   T
end program
