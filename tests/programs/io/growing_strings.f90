! An allocatable string of deferred length is enlarged to hold what is stored in it.
program growing_strings
  implicit none
  character(:), allocatable :: line, message
  integer :: status, number
  write (line, '(i0)') 123
  print '(a,i2)', line, len(line)       ! out: 123 3
  write (line, '(i0)') 123456
  write (line, '(i0)') 7
  print '(a,i2)', line, len(line)       ! out: 7      6
  line = '+'
  read (line, '(i3)', iostat=status, iomsg=message) number
  print '(a)', message                  ! out: Bad value during integer read
end program
