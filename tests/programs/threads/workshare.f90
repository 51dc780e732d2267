! flags: --openmp
program workshare
  implicit none
  integer :: a(7, 5), b(7, 5), order(5), i, total
  integer, allocatable :: c(:, :), d(:)

  b = reshape([(i, i=1, 35)], shape(b))
  order = [5, 3, 1, 2, 4]
  allocate (d(2))
  !$omp parallel
  !$omp workshare
  a = 1
  a = a + 2*b
  a(1:7:2, :) = -b(1:4, order)
  c = abs(a)
  c = c + 1
  d = c(2, :)
  ! These need old values of other elements.
  d = d(5:1:-1)
  d = d - d(5)
  total = sum(c)
  !$omp end workshare
  !$omp master
  print '(*(i0, :, 1x))', a(3, :), d, total ! out: -30 -16 -2 -9 -23 56 42 28 14 0 920
  !$omp end master
  !$omp end parallel
end program
