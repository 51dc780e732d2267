! Reductions and products of larger arrays, along constant dimensions and through strides.
program reductions_along_dimensions
  implicit none
  integer :: cube(2, 3, 2), i
  real(8) :: a(70, 80), b(80, 60), by_hand(70, 60)
  real :: c(40, 40)
  complex(8) :: z(40, 40)
  integer, allocatable :: scalar
  cube = reshape([(i, i=1, 12)], shape(cube))
  print '(*(i0,1x))', sum(cube, 2), product(cube(:, :2, :), 3), sum(2*cube, dim=3)
  ! out: 9 12 27 30 7 16 27 40 16 20 24 28 32 36
  a = reshape([(mod(i, 7), i=1, size(a))], shape(a))
  b = reshape([(mod(i, 5), i=1, size(b))], shape(b))
  do i = 1, 60
    by_hand(:, i) = matmul(a, b(:, i))
  end do
  print '(2l1)', all(matmul(a, b) == by_hand), all(matmul(transpose(b), transpose(a(::2, :))) == transpose(by_hand(::2, :)))
  ! out: TT
  c = real(a(:40, :40))
  z = cmplx(c, 1, 8)
  print '(*(f0.0,1x))', sum(matmul(c, c)), sum(matmul(z, z))            ! out: 576000. 512000. 384000.
  scalar = nint(sum(matmul(a(:, 1), a)))
  print '(i0)', scalar                                                  ! out: 72800
end program
