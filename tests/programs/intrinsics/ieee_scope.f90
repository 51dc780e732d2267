! A procedure starts with quiet flags, adds its own to its caller's, and gives the modes back.
program ieee_scope
  use ieee_arithmetic
  implicit none
  logical :: raised(5)
  type(ieee_round_type) :: mode
  call ieee_set_flag(ieee_all, .false.)
  call ieee_set_flag(ieee_invalid, .true.)
  call inner
  call ieee_get_flag(ieee_all, raised)
  call ieee_get_rounding_mode(mode)
  print '(6l1)', raised(:4), mode == ieee_nearest   ! out: FTTFT
contains
  subroutine inner
    call ieee_get_flag(ieee_all, raised)
    if (any(raised)) error stop
    call ieee_set_flag(ieee_divide_by_zero, .true.)
    call ieee_set_rounding_mode(ieee_up)
  end subroutine
end program
