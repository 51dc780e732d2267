! Function results of every shape, and recursion.
program results
  implicit none
  type tree
    integer :: key
    type(tree), allocatable :: left
  end type
  integer, target :: store(4) = [1, 2, 3, 4]
  type(tree) :: t
  print '(*(i0,1x))', countdown(3), size(countdown(0)), factorial(25_16)  ! out: 3 2 1 0 15511210043330985984000000
  print '(a)', binary(10)//'b'                                          ! out: 1010b
  print '(*(f0.1,1x))', rotated((1.0_16, 2.0_16))                       ! out: -2.0 1.0
  print '(*(i0,1x))', evens() + 1                                       ! out: 3 5
  t = chain(3)
  print '(*(i0,1x))', t%key, t%left%left%key                            ! out: 3 1
  print '(*(a,1x))', initials(['ada', 'bob'])                           ! out: a. b.
  print '(*(i0,1x))', noisy([1, 2])                                     ! out: 2 4
contains
  recursive function countdown(n) result(v)
    integer, intent(in) :: n
    integer, allocatable :: v(:)
    v = [integer ::]
    if (n > 0) v = [n, countdown(n - 1)]
  end function
  recursive integer(16) function factorial(n) result(f)
    integer(16), value :: n
    f = 1
    if (n > 1) f = n*factorial(n - 1)
  end function
  recursive function binary(n) result(digits)
    integer, intent(in) :: n
    character(:), allocatable :: digits
    digits = achar(48 + mod(n, 2))
    if (n > 1) digits = binary(n/2)//digits
  end function
  complex(16) function rotated(z)
    complex(16), intent(in) :: z
    rotated = z*(0, 1)
  end function
  function evens()
    integer, pointer :: evens(:)
    evens => store(2::2)
  end function
  recursive function chain(n) result(top)
    integer, intent(in) :: n
    type(tree) :: top
    top%key = n
    if (n > 1) top%left = chain(n - 1)
  end function
  elemental character(2) function initials(name)
    character(*), intent(in) :: name
    initials = name(1:1)//'.'
  end function
  impure elemental integer function noisy(n)
    integer, intent(in) :: n
    store(1) = store(1) + n
    noisy = store(1)
  end function
end program
