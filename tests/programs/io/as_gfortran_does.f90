! Corners that the standard leaves open.
program as_gfortran_does
  implicit none
  character(:), allocatable :: text
  character(6) :: word, access = 'stream'
  integer :: n, m, status
  logical :: exists
  namelist /grid/ n, m
  open (10, file='text'//achar(0))
  write (10, '(a,$)') 'no end'
  close (10)
  inquire (file='text'//achar(0), size=n)
  inquire (6, recl=m)
  print '(i0,1x,i0)', n, m                                              ! out: 6 2147483647
  open (10, file='text', access=access, recl=4, status='replace')
  write (10) '12'//achar(13)//'34'//achar(13)//achar(10)//'5'//achar(10)
  close (10)
  open (10, file='text')
  open (11, file='text')
  read (10, '(i4)') n, m
  read (11, '(a)') word
  print '(i0,1x,i0,1x,a)', n, m, word                                   ! out: 12 34 12
  read (10, '(a)', advance='no', pad='no', size=n, iostat=status) word
  print '(i0,1x,i0)', n, status                                         ! out: 0 -2
  text = '&grid n = 4 ! cells'//new_line('a')//'m = 5 /'
  read (text, grid)
  print '(2i2)', n, m                                                   ! out:  4 5
  call execute_command_line('kill -TERM $$', exitstat=n)
  call system('kill -KILL $$', m)
  print '(i0,1x,i0)', n, m                                              ! out: 15 9
  close (0)
  write (0, *) 'into a file'
  inquire (file='fort.0', exist=exists)
  print '(l1)', exists                                                  ! out: T
end program
