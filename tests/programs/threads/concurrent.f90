! flags: --openmp
! Loops that threads share, and loops that look alike but must stay on one.
program concurrent
  implicit none
  integer, parameter :: n = 300
  integer :: a(n, n), b(n), work(3), i, j, k, t, found, total, high

  do concurrent (i = 1:n, j = 1:n)
    t = i + j
    a(i, j) = t
  end do
  total = 0; high = 0
  do concurrent (j = 1:n, i = 1:n, i /= j) reduce(+:total) reduce(max:high) local(t)
    t = a(i, j)
    total = total + t
    high = max(high, t)
  end do
  print '(i0, 1x, i0)', total, high ! out: 26999700 599

  found = -1
  do concurrent (j = 1:n)
    t = 0
    do k = 1, n
      t = t + a(k, j)
    end do
    b(j) = t
    if (t == 45150 + 7*n) found = j
  end do
  print '(i0, 1x, i0)', found, b(n) ! out: 7 135150

  ! Scratch space and a sum that no clause mentions.
  total = 0
  do concurrent (j = 1:n, i = 1:n)
    work = [i, j, 1]
    a(i, j) = sum(work)
  end do
  do concurrent (j = 1:n, i = 1:n)
    total = total + a(i, j) - i - j
  end do
  print '(i0)', total ! out: 90000
end program
