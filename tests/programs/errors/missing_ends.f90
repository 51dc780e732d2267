! A construct without its END hides none of its unit's other errors, and causes none.
subroutine open_if(n)
  implicit none
  integer :: n
  if (n > 9) go to 10
  if (n > 0) then
    n = first                     ! compile-error: `first`
10 n = second                     ! compile-error: `second`
end subroutine                    ! compile-error: expected END IF

subroutine open_do(a)
  implicit none
  real :: a(3, 3)
  integer :: i, j
  do i = 1, 3
    do j = 1, 3
      a(i, j) = 0
    j = 1
  end do
  do i = 1, 3
    a(i) = 1                      ! compile-error: subscript
  end do
end subroutine                    ! compile-error: expected END DO

subroutine open_inside_loop(n)
  implicit none
  integer :: n, i
  do i = 1, n
    select case (i)
    case (1)
      n = .true. + 1              ! compile-error: +
  end do                          ! compile-error: expected END SELECT
  call third(missing)             ! compile-error: `missing`
end subroutine

subroutine open_concurrent(a)
  real :: a(3)
  do concurrent (i = 1:3)
    a(i) = 0
  call open_do(a)
end subroutine                    ! compile-error: expected END DO
