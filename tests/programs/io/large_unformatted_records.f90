! Records too large to hold are written in place, and what a READ leaves of them is skipped.
program large_unformatted_records
  implicit none
  integer, parameter :: n = 200000
  integer :: a(n), b(n), i, head, marks(2), bytes
  a = [(i, i=1, n)]
  open (10, file='large', form='unformatted', convert='swap')
  write (10) 1, a, a(::2)
  write (10) 2
  backspace (10)
  backspace (10)
  read (10) head, b
  read (10) head
  print '(l1,1x,i0)', all(a == b), head                                 ! out: T 2
  close (10)
  open (10, file='large', access='stream', convert='swap')
  inquire (10, size=bytes)
  read (10) marks(1)
  read (10, pos=bytes - 15) marks(2)
  print '(3(i0,1x))', marks, bytes                                      ! out: 1200004 1200004 1200024
  close (10, status='delete')
  open (10, file='large', access='stream')
  write (10) -4, 1, 4, 8, 2, 3, -8, 4, 9, 4
  close (10)
  open (10, file='large', form='unformatted')
  read (10) b(:2)
  read (10) b(3)
  print '(3i2)', b(:3)                                                  ! out:  1 2 9
  open (11, status='scratch', access='direct', recl=4*n + 8)
  write (11, rec=2) a
  read (11, rec=2) b, head
  read (11, rec=2) i
  inquire (11, nextrec=bytes)
  print '(l1,3i2)', all(a == b), head, i, bytes                         ! out: T 0 1 3
end program
