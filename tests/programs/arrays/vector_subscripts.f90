! Vector subscripts that are read, whether or not the assignment changes the array or the vector.
integer :: a(4) = [10, 20, 30, 40], order(4) = [4, 3, 1, 2], table(2, 4), b(4)
integer, allocatable :: c(:)
b = a(order) + a(5 - order)/10
print '(4i3)', b
! out:  41 32 14 23
table = reshape([(i, i=1, 8)], [2, 4])
c = table(2, order(order(2:)))
print '(*(i0,:,1x))', lbound(c), c, sum(a(order(:2))*b(:2)), maxloc(a(order))
! out: 1 2 8 6 2600 1
a = a(order)
order(4:1:-1) = b(order)
print '(8i3)', a, order
! out:  40 30 10 20 32 41 14 23
print *, sum(a(order)) ! runtime-error: index 32 is outside the bounds 1:4
end
