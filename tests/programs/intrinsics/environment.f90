! The command line, environment variables and other commands.
! flags: -- first second
program environment
  implicit none
  character(4) :: short
  character(200) :: text
  integer :: length, status, exit_status
  call get_command_argument(2, short, length, status)
  print '(i0,1x,a,2(1x,i0))', command_argument_count(), short, length, status   ! out: 2 seco 6 -1
  call get_command_argument(3, status=status)
  call getarg(1, text)
  print '(l1,1x,a,1x,i0)', status > 0, trim(text), iargc()                      ! out: T first 2
  call get_command(short, length, status)
  print '(l1,1x,i0)', length > 12, status                                       ! out: T -1
  call get_environment_variable('NO_SUCH_VARIABLE', text, length, status)
  print '(i0,1x,i0,1x,i0)', len_trim(text), length, status                      ! out: 0 0 1
  call get_environment_variable('PATH  ', length=length, status=status, trim_name=.true.)
  call getenv('PATH', text)
  print '(l1,1x,i0)', length > 0 .and. text /= '', status                       ! out: T 0
  call execute_command_line('echo from the shell; exit 3', exitstat=exit_status, cmdstat=status)
  ! out: from the shell
  print '(i0,1x,i0)', exit_status, status                                       ! out: 3 0
  call execute_command_line('no-such-command 2>/dev/null', cmdstat=status, cmdmsg=text)
  print '(i0,1x,a)', status, trim(text)                                         ! out: 3 Invalid command line
  call execute_command_line('true', wait=.false., cmdstat=status)
  print '(i0,1x,i0)', status, system('true')                                    ! out: 0 0
end program
