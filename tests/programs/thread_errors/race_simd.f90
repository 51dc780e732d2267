! flags: --check=races
real :: a(100) = 1
!$omp simd safelen(4)
do i = 4, 100
  a(i) = a(i - 3) ! runtime-error: data race: `a`
end do
end
