! Copies, sequence association, and optional arguments that are passed on.
program argument_association
  implicit none
  type pair
    integer :: a, b
  end type
  integer :: m(3, 3), i
  type(pair) :: pairs(3) = pair(1, 2)
  character(4) :: words(2) = ['abcd', 'efgh']
  integer, allocatable :: unallocated(:)
  integer, pointer :: disassociated => null()
  integer, target :: t(2) = [5, 6]
  m = reshape([(i, i=1, 9)], [3, 3])
  call negate(m(2, :), 3)
  call negate(m(3, 2), 2)
  call negate(pairs%b, 2)
  print '(*(i0,1x))', m, pairs                                          ! out: 1 -2 3 4 -5 -6 -7 -8 9 1 -2 1 -2 1 2
  call in_pairs(words)                                                  ! out: ab cd ef gh
  call by_value(pairs(1), words(1), 2.5)
  print '(i0,1x,a)', pairs(1)%a, words(1)                               ! out: 1 abcd
  call relay()
  ! out: FF
  ! out:   1  2
  call relay(m(1, ::2), 4)
  ! out: TT
  ! out:   5  6
  call relay(unallocated, disassociated)
  ! out: FF
  ! out:   1  2
  call through_pointer(t)                                               ! out: T
  call swap(m(1, :), m(3, :))
  print '(*(i0,1x))', m                                                 ! out: 3 -2 1 -6 -5 4 9 -8 -7
contains
  subroutine negate(v, n)
    integer, intent(in) :: n
    integer, intent(inout) :: v(n)
    v = -v
  end subroutine
  subroutine in_pairs(halves)
    character(2), intent(in) :: halves(4)
    print '(*(a,1x))', halves
  end subroutine
  subroutine by_value(p, word, x)
    type(pair), value :: p
    character(4), value :: word
    real, value, optional :: x
    p%a = 99
    word = 'none'
    if (present(x)) x = 0
  end subroutine
  subroutine relay(v, n)
    integer, intent(in), optional :: v(:), n
    call receive(n=n, v=v)
    print '(2i3)', offset([1, 2], n)
  end subroutine
  subroutine receive(v, n)
    integer, intent(in), optional :: v(2), n
    print '(2l1)', present(v), present(n)
  end subroutine
  elemental integer function offset(x, by)
    integer, intent(in) :: x
    integer, intent(in), optional :: by
    offset = x
    if (present(by)) offset = x + by
  end function
  subroutine through_pointer(p)
    integer, pointer, intent(in) :: p(:)
    print '(l1)', associated(p, t)
  end subroutine
  elemental subroutine swap(a, b)
    integer, intent(inout) :: a, b
    integer :: old
    old = a
    a = b
    b = old
  end subroutine
end program
