! A file that ends inside a record never reads as one that ended cleanly.
program cut_off_files
  implicit none
  integer :: a(100), status(3), i
  call make([400, 1, 2, 3])
  read (10, iostat=status(1)) a
  print '(i0)', status(1)        ! out: 5017
  rewind (10)
  do i = 1, 3
    read (10, iostat=status(i)) a(1)
  end do
  print '(*(i0,1x))', status     ! out: 0 5017 -1
  call make([-4, 1, 4])
  read (10, iostat=status(1)) a(:2)
  print '(i0)', status(1)        ! out: 5017
  call make([4])
  read (10) a(1)                 ! runtime-error: has been corrupted
contains
  subroutine make(words)
    integer, intent(in) :: words(:)
    close (10)
    open (10, file='cut', access='stream', status='replace')
    write (10) words
    close (10)
    open (10, file='cut', form='unformatted')
  end subroutine
end program
