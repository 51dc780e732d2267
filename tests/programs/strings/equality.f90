! Equality pads the shorter string with blanks, whichever lengths are known at compile time.
character(12) :: fixed
character(:), allocatable :: sized
integer :: n
do n = 0, 12
  fixed = repeat('ab', 6)
  fixed(n + 1:) = ''
  sized = fixed(:n)
  if ((fixed == 'ababa') .neqv. n == 5) error stop 1
  if (('ababa  ' == sized) .neqv. n == 5) error stop 2
  if ((sized == 'ababa') .neqv. n == 5) error stop 3
  if ((sized == '') .neqv. n == 0) error stop 4
  if ((fixed /= ' ') .neqv. n /= 0) error stop 5
  if (sized /= fixed .or. sized//' ' /= sized .or. sized == 'b'//sized) error stop 6
  if (fixed == 'abababababab!' .or. sized == 'ababb') error stop 7
end do
end
