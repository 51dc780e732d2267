! Array loops: heat spreads from one edge of a plate until the temperatures settle.
program heat
  use, intrinsic :: iso_fortran_env, only: real64
  implicit none
  integer, parameter :: n = 41
  real(real64) :: plate(0:n + 1, 0:n + 1), next(n, n), change
  integer :: sweeps

  plate = 0
  plate(0, :) = 100
  do sweeps = 1, 100000
    next = (plate(:n - 1, 1:n) + plate(2:, 1:n) + plate(1:n, :n - 1) + plate(1:n, 2:)) / 4
    change = maxval(abs(next - plate(1:n, 1:n)))
    plate(1:n, 1:n) = next
    if (change < 1e-6_real64) exit
  end do
  print '(a, f5.2)', 'temperature at the centre: ', plate((n + 1) / 2, (n + 1) / 2)
end program
! out: temperature at the centre: 25.00
