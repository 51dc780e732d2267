! flags: --check=races
real :: a(100)
!$omp parallel do
do i = 1, 100
  t = i ! runtime-error: add PRIVATE(t)
  a(i) = t
end do
end
