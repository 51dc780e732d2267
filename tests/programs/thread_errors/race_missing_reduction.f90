! flags: --check=races
total = 0
!$omp parallel do
do i = 1, 100
  total = total + i ! runtime-error: needs a REDUCTION clause for `total`
end do
end
