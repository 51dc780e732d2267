! flags: --check=races
real :: a(100)
!$omp parallel
!$omp do
do i = 1, 100
  a(i:i) = i ! runtime-error: data race: `a` is written here
end do
!$omp end do nowait
!$omp single
total = sum(a)
!$omp end single
!$omp end parallel
end
