! Asynchronous transfers are complete after WAIT.
program asynchronous_transfers
  implicit none
  integer, asynchronous :: values(3) = [1, 2, 3]
  integer :: id, status
  open (10, status='scratch', form='unformatted', asynchronous='yes')
  write (10, asynchronous='yes', id=id) values
  wait (10, id=id)
  rewind (10)
  read (10, asynchronous='yes') values(3:1:-1)
  wait (unit=10, iostat=status)
  print '(*(i0,1x))', values, status                                    ! out: 3 2 1 0
end program
