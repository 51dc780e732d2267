! flags: --trap=invalid,zero,overflow
program trap_not_on_speculation
  use, intrinsic :: ieee_arithmetic
  implicit none
  real :: a(512), b(512), nothing, quiet
  integer :: i, step
  a = [(mod(i, 3) - 1, i = 1, 512)]
  nothing = a(1)
  b = 0
  do step = 1, 300
    do i = 1, 512
      if (a(i) /= 0) b(i) = 1/a(i)
      if (a(i) > 0) b(i) = sqrt(a(i))
      if (nothing > 0) b(i) = b(i) + 1/nothing
    end do
    where (a > 0) b = log(a) + b
  end do
  ! Passing a NaN or an infinity on is no exception.
  quiet = ieee_value(quiet, ieee_quiet_nan)
  print '(f5.1,2l2)', sum(b), ieee_is_nan(quiet + 1), ieee_value(quiet, ieee_positive_inf)*2 > 0  ! out:   1.0 T T
end program
