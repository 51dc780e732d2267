! flags: --check=none
! Without checks, a subscript is only a step.
subroutine swap(a, i, j)
  integer, intent(in) :: i, j
  real :: a(3, *), t
  t = a(i, j)
  a(i, j) = a(j, i)
  a(j, i) = t
end subroutine
