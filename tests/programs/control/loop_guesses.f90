! Each loop first behaves so that the JIT bets on it, and then breaks the bet.
! flags: --jit-threshold=0 --disable=background
module kernels
  implicit none
contains
  integer function total(a)
    integer, intent(in) :: a(:)
    integer :: i
    total = 0
    do i = 1, size(a)
      total = total + i*a(i)
    end do
  end function total

  subroutine exchange(f, hub, first, last)
    integer, intent(inout) :: f(:)
    integer, intent(in) :: hub, first, last
    integer :: j
    do j = first, last
      f(hub) = f(hub) + j
      f(j) = f(j) - j
    end do
  end subroutine exchange

  subroutine smooth(a, b, n)
    integer, intent(in) :: n, a(n)
    integer, intent(out) :: b(n)
    integer :: i, right
    do i = 1, n
      right = i + 1
      if (right > n) right = 1
      if (i == 1) then
        b(i) = a(n) + a(right)
      else
        b(i) = a(i - 1) + a(right)
      end if
    end do
  end subroutine smooth
end module kernels

program loop_guesses
  use kernels
  implicit none
  integer :: ones(200) = 1, ramp(200), f(40), b(200), round, i, n

  ramp = [(i, i=1, 200)]
  do round = 1, 9000
    n = merge(3, 1 + mod(round, 100), round < 3000)
    if (total(ones(:n)) /= n*(n + 1)/2) error stop 'a count that changes'
    if (round > 6000) then
      if (total(ramp(:2*n:2)) /= n*(n + 1)*(4*n - 1)/6) error stop 'a stride that changes'
    end if

    f = 0
    call exchange(f, merge(1, 20, round < 3000), 2, 40)
    if (sum(f) /= 0 .or. maxval(f) /= merge(819, 799, round < 3000)) error stop 'an accumulator among the others'

    n = merge(64, 1 + mod(round, 70), round < 3000)
    call smooth(ramp, b, n)
    if (sum(b(:n)) /= n*(n + 1) .or. b(n) /= merge(2, n, n == 1)) error stop 'edges'
  end do
  print '(a)', 'agreed'   ! out: agreed
end program loop_guesses
