! Strings of each length up to 20, which differ in one place or only by blanks at the end.
program equality_at_every_length
  implicit none
  character(:), allocatable :: a, b
  integer :: n, at
  do n = 0, 20
    a = repeat('x', n)
    b = a
    if (a /= b .or. a /= b//' ' .or. a == b//'y') error stop 1
    do at = 1, n
      b(at:at) = 'y'
      if (a == b) error stop 2
      b(at:at) = 'x'
    end do
  end do
end program
