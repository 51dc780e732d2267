! J3/98-140: a generic binding names procedures, and an extension overrides one by its signature.
module logs
  implicit none

  type :: plain_log
  contains
    generic, pass_obj :: put => put_text, put_number
  end type

  type, extends(plain_log) :: hex_log
  contains
    generic, pass_obj :: put => put_hex
  end type

contains

  subroutine put_text(log, text)
    class(plain_log), intent(in) :: log
    character(*), intent(in) :: text
    print '(a)', text
  end subroutine

  subroutine put_number(log, number)
    class(plain_log), intent(in) :: log
    integer, intent(in) :: number
    print '(i0)', number
  end subroutine

  subroutine put_hex(log, number)
    class(hex_log), intent(in) :: log
    integer, intent(in) :: number
    print '("0x",z0)', number
  end subroutine

end module

program main
  use logs
  implicit none
  call report(plain_log())
  call report(hex_log())
contains
  subroutine report(log)
    class(plain_log), intent(in) :: log
    call log%put('status')
    call log%put(255)
  end subroutine
end program
! out: status
! out: 255
! out: status
! out: 0xFF
