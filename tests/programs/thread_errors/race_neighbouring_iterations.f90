! flags: --check=races
! Any usual schedule gives both iterations to one thread.
real :: a(100) = 0
!$omp parallel do
do i = 1, 100
  if (i == 2) a(1) = 1 ! runtime-error: another iteration or task reads it
  if (i == 1) print '(i0)', nint(a(1))
end do
end
! out: 0
