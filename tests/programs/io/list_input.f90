! Separators, null values, repeat counts and errors in list-directed input.
program list_input
  implicit none
  integer :: n(5), status
  real :: x(2)
  complex :: z(2)
  logical :: flags(3)
  character(8) :: words(3)
  character(60) :: message
  n = -1
  read *, n                 ! in: 1, ,2*7 / 9
  print '(*(i0,1x))', n                                                 ! out: 1 -1 7 7 -1
  read *, n(:3)             ! in: 2*
  ! in:
  ! in: +8 ignored
  print '(*(i0,1x))', n                                                 ! out: 1 -1 8 7 -1
  read *, x, z              ! in: 1 -2.5e1 (1,2) ( 3.5 ,
  ! in: -4 )
  print '(*(f0.1,1x))', x, z                                            ! out: 1.0 -25.0 1.0 2.0 3.5 -4.0
  read *, flags             ! in: T .false. true
  print '(3l1)', flags                                                  ! out: TFT
  read *, words             ! in: bare 'it''s' "two
  ! in: rows"
  print '(*(a,"|"))', words                                             ! out: bare    |it's    |tworows |
  read *, words             ! in: 2*'a,b' 3x
  print '(*(a,"|"))', words                                             ! out: a,b     |a,b     |3x      |
  read (*, *, decimal='comma') x, z(1)   ! in: 1,5;2,5 (1,0;2,0)
  print '(*(f0.1,1x))', x, z(1)                                         ! out: 1.5 2.5 1.0 2.0
  message = '1.5'
  read (message, *, iostat=status) n(1)
  print '(i0)', status                                                  ! out: 5010
  message = 'x 99999999999 0*1 (1'
  read (message, *, iostat=status) x(1)
  print '(i0)', status                                                  ! out: 5010
  read (message, *, iostat=status) flags(1)
  print '(i0)', status                                                  ! out: 5010
  read (message, *, iostat=status) z(1)
  print '(i0)', status                                                  ! out: 5010
  read (message(3:), *, iostat=status) n(1)
  print '(i0)', status                                                  ! out: 5010
  read (message(15:), *, iostat=status) n(1)
  print '(i0)', status                                                  ! out: 5010
  read (*, *, iostat=status, iomsg=message) n(1)
  print '(i0,1x,a)', status, trim(message)                              ! out: -1 End of file
end program
