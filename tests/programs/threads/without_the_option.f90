! Directives are comments, and the library reports one thread.
program without_the_option
  use omp_lib
  integer :: n = 0
  !$ n = 100
  call omp_set_num_threads(4)
  !$omp parallel
  n = n + 1
  !$omp no such directive
  print '(3(i0, 1x), l1)', n, omp_get_max_threads(), omp_get_thread_num(), omp_get_wtime() >= 0 ! out: 1 1 0 T
end program
