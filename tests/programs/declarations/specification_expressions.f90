! Bounds and lengths that are computed when a procedure is entered.
module sizes
  implicit none
  integer :: margin = 1
contains
  pure integer function padded(n)
    integer, intent(in) :: n
    padded = n + 2*margin
  end function
  function framed(text)
    character(*), intent(in) :: text
    character(padded(len_trim(text))) :: framed
    framed = repeat('*', margin)//trim(text)//repeat('*', margin)
  end function
  function outer_product(a, b) result(m)
    integer, intent(in) :: a(:), b(0:)
    integer :: m(size(a), 0:ubound(b, 1))
    m = spread(a, 2, size(b))*spread(b, 1, size(a))
  end function
  subroutine frozen(n, m)
    integer, intent(inout) :: n
    integer, intent(in) :: m(-n:n, *)
    character(n) :: labels(max(n, 2))
    real :: empty(n:-n)
    n = 50
    print '(*(i0,1x))', lbound(m), size(m, 1), m(0, 2), len(labels), size(labels), size(empty), lbound(empty)
  end subroutine
end module

program specification_expressions
  use sizes
  implicit none
  integer :: n = 1
  print '(a)', framed('ab  ')                                           ! out: *ab*
  margin = 2
  print '(a)', framed(framed('c'))                                      ! out: ****c****
  print '(*(i0,1x))', outer_product([1, 2], [3, 4, 5]), shape(outer_product([1], [1, 2]))  ! out: 3 6 4 8 5 10 1 2
  call frozen(n, [1, 2, 3, 4, 5, 6])                                    ! out: -1 1 3 5 1 2 0 1
end program
