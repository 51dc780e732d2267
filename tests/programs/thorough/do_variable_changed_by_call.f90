! flags: --check=all
! runtime-error: 7 variable
! A callee must not change the variable of a loop.
program loop
  integer :: i
  do i = 1, 3
    call bump(i)
    print *, i
  end do
end program
subroutine bump(k)
  integer :: k
  k = k + 1
end subroutine
