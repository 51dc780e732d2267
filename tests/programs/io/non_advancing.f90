! ADVANCE=, SIZE=, EOR= and PAD=.
program non_advancing
  implicit none
  character(4) :: piece
  integer :: count, status, n
  open (10, status='scratch')
  write (10, '(a)', advance='no') 'abc'
  write (10, '(t2,a)', advance='no') 'de'
  write (10, '(a)') 'f'
  write (10, '(a,$)') '12'
  write (10, '(a)') '34'
  write (10, '(a)', advance='no') 'end'
  rewind (10)
  do
    read (10, '(a)', advance='no', size=count, eor=10) piece
    print '(a,i2)', piece, count                                        ! out: abc  4
  end do
10 print '(a,i2)', piece, count
  read (10, '(i1)', advance='no') n
  read (10, '(i2)') count
  print '(i0,1x,i0)', n, count
  ! out: def  3
  ! out: 1 23
  read (10, '(a)', pad='no', iostat=status) piece
  print '(i0)', status                                                  ! out: -2
  rewind (10)
  read (10, '(/)')
  read (10, '(a)', advance='yes') piece
  read (10, '(a)', advance='no', iostat=status) piece(:1)
  print '(a,i3)', piece, status                                         ! out: end  -1
end program
