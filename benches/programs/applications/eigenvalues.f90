! Dense linear algebra in the manner of FORTRAN 77: external procedures without interfaces, assumed-size
! arrays, leading dimensions, increments and COMMON. Inverse iteration on an LU factorization, and Jacobi rotations.
module problem_size
  implicit none
  integer, parameter :: n_rounds = 30
end module problem_size

subroutine update(n, alpha, x, incx, y, incy)
  implicit double precision(a - h, o - z)
  dimension x(*), y(*)
  if (n <= 0 .or. alpha == 0d0) return
  if (incx == 1 .and. incy == 1) then
    do i = 1, n
      y(i) = y(i) + alpha*x(i)
    end do
  else
    ix = 1
    iy = 1
    do i = 1, n
      y(iy) = y(iy) + alpha*x(ix)
      ix = ix + incx
      iy = iy + incy
    end do
  end if
end subroutine update

subroutine rotate(n, x, incx, y, incy, c, s)
  implicit double precision(a - h, o - z)
  dimension x(*), y(*)
  common/counts/nrot, nswap
  nrot = nrot + 1
  ix = 1
  iy = 1
  do i = 1, n
    t = c*x(ix) - s*y(iy)
    y(iy) = s*x(ix) + c*y(iy)
    x(ix) = t
    ix = ix + incx
    iy = iy + incy
  end do
end subroutine rotate

integer function largest(n, x)
  implicit double precision(a - h, o - z)
  dimension x(n)
  largest = 1
  best = abs(x(1))
  do 10 i = 2, n
    if (abs(x(i)) <= best) go to 10
    largest = i
    best = abs(x(i))
10 continue
end function largest

subroutine factor(a, lda, n, ipivot)
  implicit double precision(a - h, o - z)
  dimension a(lda, *), ipivot(*)
  common/counts/nrot, nswap
  do k = 1, n - 1
    l = k - 1 + largest(n - k + 1, a(k, k))
    ipivot(k) = l
    if (l /= k) nswap = nswap + 1
    t = a(l, k)
    a(l, k) = a(k, k)
    a(k, k) = t
    do i = k + 1, n
      a(i, k) = -a(i, k)/t
    end do
    do j = k + 1, n
      t = a(l, j)
      a(l, j) = a(k, j)
      a(k, j) = t
      call update(n - k, t, a(k + 1, k), 1, a(k + 1, j), 1)
    end do
  end do
end subroutine factor

subroutine solve(a, lda, n, ipivot, b)
  implicit double precision(a - h, o - z)
  dimension a(lda, *), ipivot(*), b(*)
  do k = 1, n - 1
    t = b(ipivot(k))
    b(ipivot(k)) = b(k)
    b(k) = t
    call update(n - k, t, a(k + 1, k), 1, b(k + 1), 1)
  end do
  do k = n, 1, -1
    b(k) = b(k)/a(k, k)
    call update(k - 1, -b(k), a(1, k), 1, b, 1)
  end do
end subroutine solve

subroutine jacobi(a, lda, n, nsweep)
  implicit double precision(a - h, o - z)
  dimension a(lda, n)
  do isweep = 1, nsweep
    do j = 2, n
      do i = 1, j - 1
        if (abs(a(i, j)) < 1d-30) cycle
        theta = (a(j, j) - a(i, i))/(2*a(i, j))
        t = sign(1d0, theta)/(abs(theta) + sqrt(theta*theta + 1))
        c = 1/sqrt(t*t + 1)
        call rotate(n, a(1, i), 1, a(1, j), 1, c, t*c)
        call rotate(n, a(i, 1), lda, a(j, 1), lda, c, t*c)
      end do
    end do
  end do
end subroutine jacobi

subroutine fill(a, lda, n)
  implicit double precision(a - h, o - z)
  dimension a(lda, n)
  save iseed
  data iseed/1325/
  do j = 1, n
    do i = 1, j
      iseed = mod(3125*iseed, 65536)
      a(i, j) = (iseed - 32768)/16384d0
      a(j, i) = a(i, j)
    end do
  end do
end subroutine fill

program eigenvalues
  use problem_size
  implicit double precision(a - h, o - z)
  parameter(lda=301, n=300, m=90)
  dimension a(lda, n), b(n), ipivot(n)
  common/counts/nrot, nswap
  save a

  nrot = 0
  nswap = 0
  small = 0
  big = 0
  do iround = 1, n_rounds
    call fill(a, lda, n)
    call factor(a, lda, n, ipivot)
    b = 1
    do iter = 1, 200
      call solve(a, lda, n, ipivot, b)
      growth = sqrt(sum(b*b))
      b = b/growth
    end do
    small = small + 1/growth
    call fill(a, lda, m)
    call jacobi(a, lda, m, 7)
    big = big + maxval([(a(i, i), i=1, m)])
  end do
  print '(a, f12.5)', 'mean smallest magnitude', small/n_rounds
  print '(a, f12.5)', 'mean largest eigenvalue', big/n_rounds
  print '(a, i12)', 'row exchanges          ', nswap
end program eigenvalues
