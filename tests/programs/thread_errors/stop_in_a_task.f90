! flags: --openmp
! status: 7
!$omp parallel num_threads(3)
!$omp task
stop 7
!$omp end task
!$omp end parallel
print *, 'not reached'
end
