! flags: --check=races
!$omp parallel
!$omp master
total = 0 ! runtime-error: data race: `total`
!$omp end master
!$omp do reduction(+:total)
do i = 1, 10
  total = total + i
end do
!$omp end parallel
end
