! Flags, rounding and underflow modes can be read, set, saved and restored.
program ieee_state
  use ieee_arithmetic
  implicit none
  real, volatile :: one = 1, x
  real(16), volatile :: wide = 1, y
  logical :: flags(5), gradual
  type(ieee_status_type) :: clean
  call ieee_set_flag(ieee_all, .false.)
  call ieee_get_status(clean)
  x = huge(x)*(one + one)
  call ieee_get_flag(ieee_all, flags)
  call ieee_set_status(clean)
  print '(5l1)', flags                                                  ! out: TFFFT
  y = wide/(wide - wide)
  y = y - y
  call ieee_get_flag(ieee_all, flags)
  call ieee_set_status(clean)
  print '(5l1)', flags                                                  ! out: FTTFF
  y = tiny(y)*wide/3
  call ieee_get_flag(ieee_all, flags)
  print '(5l1)', flags                                                  ! out: FFFTT
  call ieee_set_rounding_mode(ieee_down)
  x = one/3
  y = wide/3
  call ieee_set_rounding_mode(ieee_up)
  print '(2l1)', one/3 > x, wide/3 > y                                  ! out: TT
  call ieee_set_status(clean)
  call ieee_set_underflow_mode(.false.)
  call ieee_get_underflow_mode(gradual)
  x = tiny(x)*one/4
  call ieee_set_underflow_mode(.true.)
  call ieee_get_halting_mode(ieee_overflow, flags(1))
  print '(3l1)', gradual, x == 0, flags(1)                              ! out: FTF
  call ieee_set_flag(ieee_all, .false.)
end program
