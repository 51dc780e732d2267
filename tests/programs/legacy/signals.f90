! gfortran's SIGNAL, ALARM, KILL, UMASK and BACKTRACE.
module handlers
  integer, volatile :: caught = 0
contains
  subroutine note(number)
    integer, value :: number
    caught = number
  end subroutine
end module
program signals
  use handlers
  integer :: old, status
  call signal(10, note)
  call kill(getpid(), 10, status)
  do while (caught == 0)
  end do
  print '(i0, 1x, i0)', caught, status      ! out: 10 0
  old = signal(12, 1)
  print '(i0)', kill(getpid(), 12)          ! out: 0
  print '(i0)', signal(12, 0)               ! out: 1
  print '(i0)', signal(9, note)             ! out: -1
  call alarm(100, note)
  call alarm(0, note, status)
  print '(l1)', status > 50                 ! out: T
  call umask(63, old)
  print '(i0)', umask(old)                  ! out: 63
  call backtrace()                          ! warning: BACKTRACE was called here
end program
