! Each shape takes its own path in the library, and all must agree with the definition.
program matmul_forms
  implicit none
  integer :: m, n, i, j
  integer, allocatable :: a(:, :), u(:), v(:)
  do m = 1, 19, 3
    do n = 1, 21, 4
      a = reshape([(mod(7 * i, 11) - 5, i = 1, m * n)], [m, n])
      u = [(i - 3, i = 1, m)]
      v = [(2 - i, i = 1, n)]
      if (any(matmul(real(a), real(v)) /= [(sum(a(i, :) * v), i = 1, m)])) error stop 1
      if (any(matmul(u, a) /= [(sum(u * a(:, j)), j = 1, n)])) error stop 2
      if (any(matmul(transpose(a), u) /= matmul(u, a))) error stop 3
      if (any([matmul(a, transpose(a))] /= [((sum(a(i, :) * a(j, :)), i = 1, m), j = 1, m)])) error stop 4
    end do
  end do
end program
