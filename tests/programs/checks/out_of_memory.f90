real(8), allocatable :: a(:, :)
integer(8) :: n = 2_8**32
allocate (a(n, n), stat=i)
if (i == 0) error stop
allocate (a(n, n)) ! runtime-error: out of memory
end
