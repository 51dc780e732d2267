! The vendors' procedures for files and processes.
program vendor_system
  implicit none
  integer :: status, facts(13)
  character(300) :: text
  character :: letter
  call system('mkdir inner')
  call chdir('inner', status)
  call getcwd(text)
  print '(i0,1x,a)', status, text(len_trim(text) - 4:len_trim(text))    ! out: 0 inner
  open (10, file='a', access='stream')
  write (10) 'hello'
  call fseek(10, 1, 0)
  call fgetc(10, letter)
  call fseek(10, -1, 2, status)
  call flush()
  call fstat(10, facts)
  print '(a,3(1x,i0),2l2)', letter, ftell(10), status, facts(8), fnum(10) > 2, isatty(10)  ! out: e 4 0 5 T F
  close (10)
  call rename('a', 'b', status)
  call chmod('b', '640')
  call lstat('b', facts)
  print '(i0,1x,o0,1x,l1)', status, iand(facts(3), 511), facts(5) == getuid()  ! out: 0 640 T
  call chmod('b', 'u+x,g-r,o=r')
  call stat('b', facts, status)
  print '(o0,3(1x,i0))', iand(facts(3), 511), access('b', 'rwx'), access('a', ' '), ierrno()  ! out: 704 0 2 2
  call hostnm(text, status)
  call getlog(text)
  print '(i0,2l2)', status, getpid() > 0, getgid() >= 0                 ! out: 0 T T
  call fget(letter)   ! in: x
  call fput(letter)
  call fput(new_line('a'))
  ! out: x
end program
