! Positions in streams, and the bytes that unformatted transfers leave in a file.
program stream_access
  implicit none
  type record
    integer(1) :: tag
    integer(2) :: values(2)
  end type
  integer(1) :: bytes(12)
  integer :: position, status
  character(5) :: word
  type(record) :: r
  open (10, file='bytes', access='stream')
  write (10) 'abcdef', record(1_1, [2_2, 3_2])
  write (10, pos=2) 'X'
  read (10) word(:2)
  read (10, pos=7) r
  print '(a,3i2)', word(:2), r                                          ! out: cd 1 2 3
  read (10, pos=10, iostat=status) position
  print '(i0)', status                                                  ! out: -1
  close (10, status='delete')
  open (10, file='bytes', form='unformatted', convert='big_endian')
  write (10) 258_2, 'ab'
  close (10)
  open (10, file='bytes', access='stream')
  read (10) bytes
  print '(*(i0,1x))', bytes                                             ! out: 0 0 0 4 1 2 97 98 0 0 0 4
  open (11, status='scratch', access='stream', form='formatted')
  write (11, '(a)') 'one'
  inquire (11, pos=position)
  write (11, '(a)') 'two'//new_line('a')//'three'
  read (11, '(a)', pos=position) word
  print '(i0,1x,a)', position, word                                     ! out: 5 two
  read (11, *) word
  print '(a)', word                                                     ! out: three
end program
