! A large local array without SAVE must keep its values between calls, as it does with gfortran,
! if its procedure is not recursive.
module m
contains
  subroutine heating(fresh, total)
    logical :: fresh
    real(8) :: total, rate(20000)
    if (fresh) rate = 2
    total = sum(rate)
  end subroutine
  subroutine other(n, s)
    real(8) :: s, work(20000)
    work = n
    s = work(n)
  end subroutine
end module
program p
  use m
  real(8) :: t, s
  do i = 1, 3
    call heating(i == 1, t)
    call other(7, s)
    print '(2f10.1)', t, s
  end do
end program
