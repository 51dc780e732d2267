! A valid program may compute any bit pattern, and pass or copy what is undefined.
! flags: --check=all
type pair
  integer :: set, unset
end type
type(pair) :: a, b
integer(1) :: bytes(256), total
character :: letters(256)
integer :: unused, i
bytes = [(int(i - 129, 1), i = 1, 256)]
letters = [(char(i - 1), i = 1, 256)]
total = 0
do i = 1, 256
  total = ieor(total, bytes(i))
  if (ichar(letters(i)) /= i - 1) error stop 1
end do
a%set = 1
b = a
if (first(b%set, unused) /= 1 .or. total /= 0) error stop 2
contains
integer function first(x, y)
  integer, intent(in) :: x, y
  first = x
end function
end
