! flags: --images 4
program collectives
  implicit none
  type pair
    integer :: low, high
  end type
  integer :: me, n, grid(3, 2), status
  real(16) :: wide
  complex :: z
  character(4) :: word, letters
  type(pair) :: range

  me = this_image()
  n = me
  call co_sum(n, stat=status)
  grid = me
  call co_max(grid(2, :))
  wide = 1.0_16/me
  call co_min(wide, result_image=2)
  z = cmplx(me, 1)
  call co_sum(z)
  word = achar(100 - me)
  call co_min(word)
  range = pair(me, me)
  call co_reduce(range, widen)
  letters = achar(96 + me)
  call co_reduce(letters, join)
  call co_broadcast(grid(3, :), 3)
  call sum_any_rank(grid(:, 2))
  if (me == 2) then
    print '(8i3)', n, status, grid                          ! out:  10  0  2  4  3 10 16 12
    print '(f5.2, 2f5.1, 1x, a)', wide, z, trim(word)       ! out:  0.25 10.0  4.0 `
    print '(2i2, 1x, a)', range, letters                    ! out:  1 4 abcd
  end if
contains
  pure type(pair) function widen(a, b)
    type(pair), intent(in) :: a, b
    widen = pair(min(a%low, b%low), max(a%high, b%high))
  end function
  pure character(4) function join(a, b)
    character(4), intent(in) :: a, b
    join = trim(a)//b
  end function
  subroutine sum_any_rank(a)
    integer :: a(..)
    call co_sum(a)
  end subroutine
end program
