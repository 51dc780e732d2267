! A loop whose last iterations are an edge, and that also looks for an index which may lie beyond its end.
! flags: --jit-threshold=20000 --disable=background
module m
contains
  subroutine mark(a, n, wanted)
    integer, intent(inout) :: a(:)
    integer, intent(in) :: n, wanted
    do i = 1, n
      if (i <= n - 2) then
        a(i) = a(i) + 1
      end if
      if (i == wanted) a(i) = a(i) + 1000
    end do
  end subroutine
end module

use m
integer :: a(200), round
a = 0
do round = 1, 2000
  call mark(a, 100, 1 + mod(round, 200))
end do
print '(*(i0, :, 1x))', a(1), a(97:101), sum(a)
! out: 12000 12000 12000 10000 10000 0 1196000
end
