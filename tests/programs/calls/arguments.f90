module callees
  implicit none
contains
  subroutine double(x, n)
    integer, intent(in) :: n
    integer, intent(inout) :: x(n)
    x = 2 * x
  end subroutine

  integer function total(x, extra)
    integer, intent(in) :: x(0:)
    integer, intent(in), optional :: extra(:)
    total = x(0) * 100 + ubound(x, 1)
    if (present(extra)) total = total + 1000 * size(extra)
  end function

  elemental integer function shifted(x, by)
    integer, intent(in) :: x
    integer, intent(in), optional :: by
    shifted = x
    if (present(by)) shifted = x + by
  end function

  subroutine relay(x, by)
    integer, intent(inout) :: x(:)
    integer, intent(in), optional :: by(:)
    x = shifted(x, by)
  end subroutine

  subroutine scribble(text, count)
    character(3), value :: text
    integer, value :: count
    text = 'zzz'
    count = count + 1
  end subroutine

  integer function describe(x)
    real, intent(in) :: x(..)
    select rank (x)
    rank (0)
      describe = nint(x)
    rank (2)
      describe = nint(x(2, 1))
    rank default
      describe = -size(x)
    end select
  end function
end module

program arguments
  use callees
  implicit none
  integer :: a(6) = [1, 2, 3, 4, 5, 6], n = 1
  integer, allocatable :: none(:)
  character(3) :: word = 'abc'
  call double(a(::2), 3)
  print '(6i3)', a                                 ! out:   2  2  6  4 10  6
  call double(a(5), 2)
  print '(6i3)', a                                 ! out:   2  2  6  4 20 12
  print '(3i6)', total(a(3:)), total(a, none), total(a + 1, a) ! out:    603   205  6305
  call relay(a(:2))
  call relay(a(3:4), [1, -1])
  print '(4i3)', a(:4)                             ! out:   2  2  7  3
  call scribble(word, n)
  print '(a,i2)', word, n                          ! out: abc 1
  print '(3i3)', describe(4.), describe([1., 2.]), describe(reshape([1., 7.], [2, 1])) ! out:   4 -2  7
end program
