! MVBITS, REDUCE and TRANSFER.
program subroutines
  implicit none
  type span
    integer :: low, high
  end type
  integer :: to(2) = [0, -1], m(2, 3) = reshape([1, 2, 3, 4, 5, 6], [2, 3])
  integer(1) :: small = 1
  integer(16) :: wide = 0
  type(span) :: spans(2) = [span(1, 4), span(-2, 3)]
  character(:), allocatable :: text
  call mvbits(5, 0, 3, to, [4, 0])
  call mvbits(small, 0, 1, small, 6)
  call mvbits(-1_16, 0, 2, wide, 100)
  print '(*(i0,1x))', to, small, trailz(wide)                           ! out: 80 -3 65 100
  print '(*(i0,1x))', reduce(m, append), reduce(m, append, 2), reduce(m, append, mask=m > 9, identity=-1)
  ! out: 123456 135 246 -1
  print '(*(i0,1x))', reduce(m, append, dim=1, mask=m /= 3, ordered=.true.), reduce(spans, hull)  ! out: 12 4 56 -2 4
  text = transfer([1819043176, 111], 'abcde')
  print '(a,*(1x,i0))', text, transfer(text(:4), [0_2]), transfer(spans, 0, 3), size(transfer(m, [0d0]))
  ! out: hello 25960 27756 1 4 -2 3
contains
  pure integer function append(a, b)
    integer, intent(in) :: a, b
    append = 10*a + b
  end function
  pure type(span) function hull(a, b)
    type(span), intent(in) :: a, b
    hull = span(min(a%low, b%low), max(a%high, b%high))
  end function
end program
