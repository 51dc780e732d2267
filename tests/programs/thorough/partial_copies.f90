! flags: --check=all
! No way of copying partly defined arrays is a read, and the copies are as undefined as their originals.
type pair
  real :: v(2)
end type
integer :: a(4), b(4), m(2, 2), n(2, 2)
integer, allocatable :: c(:)
real :: r(2)
character(3) :: s(2), t(2)
type(pair) :: p
a(1) = 1; m(1, 1) = 2; r(1) = 3; s(1) = 'abc'
b = a
b(1:3:2) = a(1:2)
b(4:1:-1) = a
b([2, 1]) = a(1:2)
where ([.true., .true., .false., .false.]) b = a
c = a
c = [c, 5]
n = transpose(m)
n = reshape(a, [2, 2])
t = s
t(2:1:-1) = s
p = pair(r)
print '(3i2, f4.1, a4)', b(1), c(5), n(1, 1), p%v(1), t(2) ! out:  1 5 1 3.0 abc
print *, c(2) ! runtime-error: undefined
end
