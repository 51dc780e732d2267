! The elemental functions of IEEE_ARITHMETIC.
#ifndef CASES
#define CASES "ieee_functions.F90"
#include "real_kinds.inc"
#else
real(k), GIVEN :: x = 2.5_k, y = -4, zero = 0
real(k) :: nan, inf
nan = ieee_value(x, ieee_quiet_nan)
inf = ieee_value(x, ieee_positive_inf)
CHECK(ieee_support_datatype(x) .and. ieee_support_inf(x) .and. ieee_support_nan(x) .and. ieee_support_subnormal(x))
CHECK(ieee_support_divide(x) .and. ieee_support_sqrt(x) .and. ieee_support_flag(ieee_overflow, x))
CHECK(ieee_selected_real_kind(precision(x)) == k .and. ieee_support_rounding(ieee_up, x))
CHECK_RUNNING(ieee_is_nan(nan) .and. ieee_is_finite(x) .and. .not. ieee_is_finite(inf) .and. ieee_is_negative(y))
CHECK_RUNNING(ieee_is_normal(zero) .and. .not. ieee_is_normal(inf) .and. ieee_signbit(-zero) .and. ieee_unordered(x, nan))
CHECK_RUNNING(ieee_class(x) == ieee_positive_normal .and. ieee_class(-zero) == ieee_negative_zero)
CHECK_RUNNING(ieee_class(-inf) == ieee_negative_inf .and. ieee_class(ieee_next_up(zero)) == ieee_positive_subnormal)
CHECK_RUNNING(ieee_class(ieee_value(x, ieee_signaling_nan)) == ieee_signaling_nan .and. ieee_class(nan) /= ieee_signaling_nan)
CHECK_RUNNING(ieee_value(x, ieee_negative_subnormal) < 0 .and. ieee_value(x, ieee_negative_normal) < 0)
CHECK_RUNNING(ieee_copy_sign(x, y) == -x .and. ieee_logb(y) == 2 .and. ieee_logb(zero) == -inf .and. ieee_scalb(x, 2) == 10)
CHECK_RUNNING(ieee_next_after(x, y) == nearest(x, y) .and. ieee_next_down(inf) == huge(x) .and. ieee_next_after(x, x) == x)
CHECK_RUNNING(ieee_rem(x, y) == -1.5_k .and. ieee_fma(x, y, x) == -7.5_k)
CHECK_RUNNING(ieee_rint(x) == 2 .and. ieee_rint(x, ieee_up) == 3 .and. ieee_rint(-x, ieee_down) == -3)
CHECK_RUNNING(ieee_int(x, ieee_to_zero) == 2 .and. ieee_int(x, ieee_away, 8) == 3 .and. ieee_real(3, k) == 3)
CHECK_RUNNING(ieee_max(x, y) == x .and. ieee_min(x, y) == y .and. ieee_is_nan(ieee_max(x, nan)))
CHECK_RUNNING(ieee_max_mag(x, y) == y .and. ieee_min_mag(x, y) == x .and. ieee_signbit(ieee_min(zero, -zero)))
CHECK_RUNNING(ieee_max_num(nan, y) == y .and. ieee_min_num(x, nan) == x)
CHECK_RUNNING(ieee_max_num_mag(x, y) == y .and. ieee_min_num_mag(nan, y) == y)
CHECK_RUNNING(ieee_quiet_eq(x, x) .and. ieee_quiet_ne(nan, nan) .and. ieee_quiet_lt(y, x) .and. ieee_quiet_le(x, x))
CHECK_RUNNING(ieee_quiet_gt(x, y) .and. .not. ieee_quiet_ge(x, nan))
CHECK_RUNNING(ieee_signaling_eq(x, x) .and. ieee_signaling_ne(x, y) .and. ieee_signaling_lt(y, x) .and. ieee_signaling_le(x, x))
CHECK_RUNNING(ieee_signaling_gt(x, y) .and. ieee_signaling_ge(x, x))
CHECK_RUNNING(ieee_is_nan(inf - inf) .and. ieee_is_nan(inf*zero) .and. x/zero == inf .and. x/inf == 0 .and. huge(x)*x == inf)
CHECK_RUNNING(ieee_is_nan(sqrt(nan)) .and. exp(-inf) == 0 .and. log(inf) == inf .and. tanh(inf) == 1 .and. hypot(inf, nan) == inf)
CHECK_RUNNING(maxval([nan, x, y]) == x .and. minloc([nan, x, y], 1) == 3 .and. ieee_is_nan(minval([nan, nan])))
CHECK(out_of_range(x*100, 0_1) .and. .not. out_of_range(x*51, 0_1) .and. out_of_range(x*51, 0_1, .true.))
CHECK(out_of_range(300, 0_1) .and. .not. out_of_range(300, x) .and. (out_of_range(huge(x), 0.0) .eqv. k > 4))
#endif
