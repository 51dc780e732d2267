program trap_by_halting_mode
  use, intrinsic :: ieee_exceptions
  implicit none
  complex(8) :: z = (0, 0)
  real(16) :: q = 0
  print *, 1/q > 0  ! out:  T
  call ieee_set_halting_mode(ieee_divide_by_zero, .true.)
  print *, exp(z) == 1  ! out:  T
  q = log(q)  ! runtime-error: division by zero: log(
end program
