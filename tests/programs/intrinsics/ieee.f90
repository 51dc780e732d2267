program ieee
  use ieee_arithmetic
  implicit none
  real :: x(3)
  real, volatile :: zero = 0, half = 2.5
  logical :: raised(3)
  type(ieee_round_type) :: mode
  type(ieee_class_type) :: classes(3)
  x = ieee_value(1.0, [ieee_quiet_nan, ieee_negative_inf, ieee_positive_zero])
  classes = ieee_class(x)
  print '(*(l1))', classes == ieee_negative_inf, ieee_is_nan(x), ieee_unordered(x, 1.0)  ! out: FTFTFFTFF
  call ieee_set_flag(ieee_all, .false.)
  x(1) = 1 / zero
  call ieee_get_flag(ieee_usual, raised)
  print '(*(l1))', raised                                            ! out: FTF
  call ieee_set_rounding_mode(ieee_up)
  call ieee_get_rounding_mode(mode)
  x(1) = ieee_rint(half)
  call ieee_set_rounding_mode(ieee_nearest)
  print '(l1,2f5.1,i2)', mode == ieee_up, x(1), ieee_copy_sign(2.0, -1d0), ieee_int(half, ieee_down)  ! out: T  3.0 -2.0 2
  print '(*(l1))', ieee_support_nan(x), ieee_support_halting(ieee_overflow), ieee_support_rounding(ieee_away)  ! out: TTF
end program
