! A size that does not fit 64 bits is too large, whether or not it is a constant.
real(8), allocatable :: a(:, :, :)
integer :: status, n
allocate (a(2**30, 2**30, 2**30), stat=status)
print '(2l2)', status /= 0, allocated(a)        ! out:  T F
n = 2**30
allocate (a(n, n, n), stat=status)
print '(2l2)', status /= 0, allocated(a)        ! out:  T F
end
