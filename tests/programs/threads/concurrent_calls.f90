! DO CONCURRENT on threads, with calls, inner constructs and local arrays in its iterations.
! flags: --openmp
program concurrent_calls
  implicit none
  integer, parameter :: n = 3000
  integer :: digits(n), scratch(4), grid(n, 3), rest, steps, i
  do concurrent (i = 1:n) local(scratch, rest, steps)
    scratch = i
    call halve(scratch(2), rest)
    steps = 0
    do while (rest > 0)
      rest = rest / 10
      steps = steps + 1
    end do
    select case (mod(i, 2))
    case (0)
      digits(i) = steps
    case default
      digits(i) = -tripled(steps)
    end select
  end do
  print '(*(i0, 1x))', digits([1, 2, 21, 200, 3000])      ! out: 0 1 -6 3 4
  do concurrent (i = 1:n)
    do concurrent (integer :: j = 1:3)
      call halve(i * j, grid(i, j))
    end do
  end do
  print '(*(i0, 1x))', sum(grid, 1)                       ! out: 2250000 4501500 6751500
contains
  pure subroutine halve(whole, half)
    integer, intent(in) :: whole
    integer, intent(out) :: half
    half = whole / 2
  end subroutine

  pure integer function tripled(number)
    integer, intent(in) :: number
    tripled = 3 * number
  end function
end program
