! Assignment allocates an allocatable anew only when its shape or length differs.
program reallocation
  implicit none
  integer, allocatable :: a(:), b(:, :)
  character(:), allocatable :: s, names(:)
  integer :: source(-1:1), i
  source = [7, 8, 9]
  a = source
  if (lbound(a, 1) /= -1) error stop 1
  a = [1, 2, 3]
  if (lbound(a, 1) /= -1) error stop 2
  a = [a, 4]
  if (lbound(a, 1) /= 1 .or. any(a /= [1, 2, 3, 4])) error stop 3
  a = a(2:3)
  if (any(a /= [2, 3])) error stop 4
  a = squares(5)
  if (sum(a) /= 55) error stop 5
  a = pack(a, a > 100)
  if (.not. allocated(a) .or. size(a) /= 0) error stop 6
  b = spread([1, 2], 2, 3)
  if (any(shape(b) /= [2, 3])) error stop 7
  s = ''
  do i = 1, 3
    s = s // achar(iachar('a') + i - 1) // s
  end do
  if (s /= 'abacaba' .or. len(s) /= 7) error stop 8
  s = s(5:) // s(:4)
  if (s /= 'abaabac') error stop 9
  names = [character(3) :: 'a', 'bcd']
  names = names // '!'
  if (len(names) /= 4 .or. names(1) /= 'a  !') error stop 10
contains
  function squares(n)
    integer, intent(in) :: n
    integer :: squares(n), j
    squares = [(j * j, j = 1, n)]
  end function
end program
