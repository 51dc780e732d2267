! Everything that a module of a library can offer works from its module file.
module callbacks
  implicit none
contains
  function squares(x) result(y)
    real, intent(in) :: x(:)
    real :: y(size(x))
    y = x**2
  end function
  subroutine extend(list)
    integer, allocatable, intent(inout) :: list(:)
    list = [list, 2]
  end subroutine
  function dashes(n)
    integer, intent(in) :: n
    character(:), allocatable :: dashes
    dashes = repeat('-', n)
  end function
end module

program user
  use library
  use kinds, only: tagged
  use iso_c_binding
  use callbacks
  implicit none
  call constants
  call arguments
  call results
  call types
  call variables
  call calls_back
  call units
contains
  subroutine constants
    if (pi /= 4*atan(1d0) .or. table(2, 1) /= 4.5 .or. lbound(table, 2) /= 0) error stop 1
    if (any(extremes /= [huge(1.), tiny(1.), tiny(1.)/8]) .or. third /= 1/3._16 .or. root /= (1.5, -2)) error stop 2
    if (least + 1 /= -huge(1) .or. .not. yes .or. green /= 5 .or. ichar(lambda) /= 955) error stop 3
    if (quote /= 'it''s'//achar(10)//'\' .or. names(2) /= 'cd') error stop 4
    if (origin%x /= 0 .or. c_associated(origin%extra) .or. first%tag /= 1 .or. first%label /= 'one') error stop 5
  end subroutine

  subroutine arguments
    type :: mixed
      complex :: z
      real :: pad
    end type
    type(mixed) :: odd(2)
    real :: a(3, 3)
    real, allocatable :: b(:, :)
    integer, allocatable :: list(:)
    character(:), allocatable :: note
    integer :: n
    a = 1
    n = 4
    call scale(a(::2, 3:2:-1), by=7.)
    call scale(n)
    if (n /= 8 .or. a(3, 3) /= 7 .or. a(1, 2) /= 2 .or. sum(a) /= 23) error stop 11
    if (sum_of(a(3, :)) /= 10 .or. sum_of(a(1:0, 1)) /= 0 .or. sum_of([1., 2.]*2) /= 6) error stop 12
    odd = [mixed((1, 2), 9), mixed((3, 4), 9)]
    call negate(odd%z)
    if (odd(2)%z /= (-3, -4) .or. any(odd%pad /= 9)) error stop 13
    call append(list, 5, note)
    call append(list, 6, note)
    if (any(list /= [5, 6]) .or. note /= '++') error stop 14
    call rebound(b)
    call rebound(b)
    if (any(lbound(b) /= [-1, 3]) .or. sum(b) /= 6) error stop 15
    if (describe(1.) /= 1 .or. describe(a) /= 209) error stop 16
    if (or_else() /= 0 .or. or_else(b=2) /= 20 .or. or_else(1, 'abc') /= 301) error stop 17
    call choose(2, *10, *20)
10  error stop 18
20  continue
  end subroutine

  subroutine results
    real, target :: a(5)
    real, pointer :: p(:)
    character(4) :: texts(2)
    a = [1, 2, 3, 4, 5]
    if (any(shape(outer(a(:2), 3)) /= [2, 3]) .or. sum(outer(a, 2)) /= 30 .or. any(three() /= [1, 2, 3])) error stop 21
    if (shout('hey  ') /= 'hey!' .or. len(shout('')) /= 1 .or. stars(3) /= '***') error stop 22
    texts = each_twice(names)
    if (texts(2) /= 'cdcd' .or. sum(count_to(4)) /= 10 .or. boxed(3) /= 3) error stop 23
    p => odd_ones(a)
    p(3) = 0
    if (size(p) /= 3 .or. a(5) /= 0 .or. turned((1., 2.)) /= (-2, 1)) error stop 24
  end subroutine

  subroutine types
    type(point) :: p, pair(2)
    type(labelled) :: item
    type(base) :: parent
    type(handle) :: h
    pair = p + [point(3), origin]
    if (pair(1)%y /= -1 .or. (pair(1) .dot. p) /= 2) error stop 31
    item = 9
    parent = item%tagged
    if (parent%tag /= 9 .or. item%label /= 'abc') error stop 32
    call open_handle(h)
    if (peek(h) /= 14 .or. h%after /= 7) error stop 33
    block
      type(guard) :: g
      g%weight = 4
    end block
    if (dropped /= 4) error stop 34
  end subroutine

  subroutine variables
    real, target, save :: own(4) = [1, 2, 3, 4]
    integer :: i
    if (state() /= 21 .or. centre%y /= 9 .or. allocated(heap)) error stop 41
    do i = 1, 1000
      counter = counter + 1
      grid(2, 1) = i
    end do
    level = 0
    in_common = 100
    also_in_common = 10
    counted = 0
    if (state() /= 2133) error stop 42
    heap = reshape([5., 5.], [1, 2])
    window => own(::3)
    if (state() /= 2148) error stop 43
    call grow()
    heap(0, 3) = 2
    if (any(shape(heap) /= [2, 3]) .or. state() /= 2145) error stop 44
  end subroutine

  subroutine calls_back
    real, external :: tripled
    real :: calls, more
    common /plain/ calls, more
    if (through(squares) /= 23 .or. gathered(extend, dashes) /= '---') error stop 51
    more = 5
    if (at_one(tripled) /= 3 .or. twice(tripled) /= 9) error stop 52
    if (calls /= 3 .or. more /= 5) error stop 53
    call complain()
  end subroutine

  real function twice(f)
    real, external :: f
    twice = f(f(1.))
  end function

  subroutine units
    integer :: text, n
    character(8) :: lines(3)
    open (newunit=text, status='scratch')
    open (11, status='scratch', form='unformatted')
    open (12, status='scratch', access='direct', recl=4)
    write (11) 1
    write (11) 2
    write (11) 3
    rewind (11)
    read (11) n
    write (text, '(a)') 'before'
    call use_units(text, 11, 12)
    write (text, '(a)') 'after'
    rewind (text)
    read (text, '(a)') lines
    if (any(lines /= ['before', 'read 2', 'after '])) error stop 61
    read (11) n
    if (n /= 3) error stop 62
    read (12, rec=2) n
    print '(a,i0)', 'record ', n
  end subroutine
end program

subroutine on_error(name, n)
  character(*) :: name
  print '(a,1x,i0)', name, n
end subroutine
