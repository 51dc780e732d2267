! The library works on eight characters at a time, so every length and position around that is tried.
program word_boundaries
  implicit none
  character(90) :: a, b
  integer :: n, at
  do n = 1, 90
    do at = 1, n
      a = ''
      b = ''
      a(at:at) = char(200)
      if (len_trim(a(:n)) /= at .or. index(a(:n), char(200)) /= at .or. index(b(:n), '!') /= 0) error stop 1
      b(at + 1:) = repeat('z', 90)
      if (a(:n) <= b(:n) .or. b(:n) >= a(:n) .or. a(:n) /= a(:at)) error stop 2
    end do
  end do
end program
