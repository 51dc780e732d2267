real, allocatable :: a(:), b(:)
allocate (a(3), b(4), source=1.)
print *, sum(a + b) ! runtime-error: dimension 1 of `b` has extent 4, and the other has 3
end
