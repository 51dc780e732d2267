! Sequential, direct and stream access, non-advancing input, and INQUIRE.
program files
  use iso_fortran_env
  implicit none
  integer :: unit, status, count, position, numbers(3)
  character(10) :: word
  open (newunit=unit, file='records.txt', status='new')
  write (unit, '(a)') 'first', 'second'
  backspace unit
  read (unit, '(a)', advance='no', size=count, iostat=status) word
  print '(a,i0,l2)', word, count, status == iostat_eor
  read (unit, *, iostat=status) word
  print '(l1)', is_iostat_end(status)
  close (unit, status='delete')
  open (newunit=unit, status='scratch', access='direct', recl=12)
  write (unit, rec=3) 7, 8, 9
  read (unit, rec=3) numbers
  inquire (unit, nextrec=position, form=word)
  print '(4i2,1x,a)', numbers, position, word
  close (unit)
  open (newunit=unit, file='marks.bin', form='unformatted')
  write (unit) 5
  close (unit)
  open (newunit=unit, file='marks.bin', access='stream')
  read (unit) numbers
  inquire (unit, pos=position, size=count)
  print '(5i3)', numbers, position, count
  close (unit, status='delete')
  open (newunit=unit, file='marks.bin', status='old', iostat=status)
  print '(i0)', status
end program
! out: second    6 T
! out: T
! out:  7 8 9 4 UNFORMATTE
! out:   4  5  4 13 12
! out: 2
