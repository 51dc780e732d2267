program vendor_files
  implicit none
  integer :: facts(13), status
  character(40) :: reason
  open (10, file='first')
  call fputc(10, 'a')
  call flush(10)
  print '(i0)', ftell(10)                              ! out: 1
  close (10)
  call link('first', 'second')
  call symlnk('second', 'third', status)
  call stat('third', facts)
  print '(*(i0,1x))', status, facts(4), facts(8), access('third', 'r')   ! out: 0 2 1 0
  call unlink('fourth', status)
  call gerror(reason)
  print '(i0,1x,a)', status, trim(reason)              ! out: 2 No such file or directory
  call exit(3)                                         ! status: 3
end program
