! flags: --openmp
use omp_lib
!$omp parallel num_threads(2)
if (omp_get_thread_num() == 0) then
  !$omp barrier ! runtime-error: deadlock
end if
!$omp end parallel
end
