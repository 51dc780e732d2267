integer, allocatable :: a(:)
allocate (a(2))
allocate (a(3), stat=i)
if (i == 0 .or. size(a) /= 2) error stop
allocate (a(3)) ! runtime-error: `a` is already allocated
end
