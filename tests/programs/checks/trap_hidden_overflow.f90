! flags: -ffpe-trap=overflow
! The quotient is finite, and the division by zero is not trapped.
program trap_hidden_overflow
  real :: x = 1e30, zero = 0
  print *, 1/zero > 0  ! out:  T
  x = 1/(x*x)  ! runtime-error: overflow: 1e30 * 1e30 gives Infinity
end program
