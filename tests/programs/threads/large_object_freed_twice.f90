! flags: -fopenmp
program large_object_freed_twice
  real, pointer :: first(:), second(:)
  !$omp parallel num_threads(2)
  !$omp master
  allocate (first(5000))
  second => first
  deallocate (first)
  deallocate (second) ! runtime-error: second
  !$omp end master
  !$omp end parallel
end program
