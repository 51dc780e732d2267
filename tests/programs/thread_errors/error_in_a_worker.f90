! flags: --openmp
! The other threads are in an endless loop, at a barrier and waiting for a lock.
program error_in_a_worker
  use omp_lib
  integer :: a(3), me
  integer(omp_lock_kind) :: lock
  call omp_init_lock(lock)
  !$omp parallel num_threads(4) private(me)
  me = omp_get_thread_num()
  if (me == 3) call omp_set_lock(lock)
  !$omp barrier
  select case (me)
  case (0)
    do
    end do
  case (1)
    call omp_set_lock(lock)
  case (3)
    print '(a)', 'flushed' ! out: flushed
    a(me + 1) = 0 ! runtime-error: index 4 is outside
  end select
  !$omp barrier
  !$omp end parallel
  print *, 'not reached'
end program
