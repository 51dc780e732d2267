! flags: --trap=invalid,zero,overflow
! The only bad element comes long after the loop has been compiled.
program trap_in_vector_loop
  implicit none
  real(8) :: a(1000), b(1000)
  integer :: i, step
  a = [(i, i = 1, 1000)]
  do step = 1, 300
    if (step == 250) a(613) = -4
    do i = 1, 1000
      b(i) = 2*sqrt(a(i)) + 1  ! runtime-error: sqrt(-4.0) gives NaN, where step = 250, i = 613
    end do
  end do
  print *, b(1)
end program
