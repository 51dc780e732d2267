! flags: --check=all
! Whatever only moves data may move undefined parts with it. A string with no defined character may not be copied.
type named
  character(5) :: name
end type
character(5) :: s, t, unset
character(:), allocatable :: grown
type(named) :: item
integer :: a(2), b(2), c(2)
s(3:3) = 'x'
t = s
t(2:4) = s(2:4)
grown = t
item = named(grown)
print '(a)', item%name(3:3)           ! out: x
a(1) = 7
b = a([2, 1])
c = (b)
b = merge(a, c, [.true., .false.])
print '(2i2)', b                      ! out:  7 7
t = unset                             ! runtime-error: `unset` is read while it is undefined
end
