! DO CONCURRENT follows memory where its order cannot be seen, and otherwise has its first index fastest.
implicit none
integer :: grid(2, 3), i, j
real :: a(4, 12), b(12, 5), c(4, 5), r(3)
do concurrent (j = 1:3, i = 1:2, i /= j)
  grid(i, j) = 10*i + j
end do
print '(*(i0, 1x))', grid(2, 1), grid(1, 2), grid(:, 3)
! out: 21 12 13 23
do concurrent (j = 1:2, i = 1:2)
  grid(i, j) = 0
  write (*, '(2i1)') i, j
end do
! out: 11
! out: 12
! out: 21
! out: 22
a = reshape([(i, i = 1, 48)], shape(a))
b = reshape([(mod(i, 7), i = 1, 60)], shape(b))
c = matmul(a, b)
print '(l1)', all(c == reshape([((sum(a(i, :)*b(:, j)), i = 1, 4), j = 1, 5)], shape(c)))
! out: T
call random_number(r)
print '(l1)', all(r >= 0 .and. r < 1) .and. any(r /= r(1))
! out: T
end
