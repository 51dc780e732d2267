! A format that is wrong only at run time gives a status.
program bad_formats
  implicit none
  character(16), parameter :: formats(*) = [character(16) :: 'i3', '(i3', '(i3,,q)', '(0i3)', '(f5)', '(i3.)', '("open)', &
    '(t,i3)', '(f5.1)', '(l2)', '("text")', '(p,i3)', '(-2i3)', '(e10.2e)', '(2(i3)', '(y)', '(9habc)', '(t0,i3)', '(dt)', '']
  character(40) :: text, format
  integer :: i, status
  do i = 1, size(formats)
    format = formats(i)
    write (text, format, iostat=status) 1
    if (status <= 0) print '(2a)', 'accepted ', format
  end do                                                                ! out: accepted (l2)
  format = '(i3)'
  write (text, format, iostat=status) 1.5
  print '(i0)', status                                                  ! out: 5006
  write (text, format, iostat=status) 'a'
  print '(i0)', status                                                  ! out: 5006
end program
