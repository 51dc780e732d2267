! Scalars live in registers, a DO loop counts down, and what is no instruction is a native.
real(8) function series(x, n)
  real(8), intent(in) :: x
  integer, intent(in) :: n
  integer :: i
  series = 0
  do i = 1, n
    if (mod(i, 2) == 0) cycle
    series = series + sin(x)**2/i
  end do
end function
