! flags: --openmp
! Chunks of a static schedule go round the threads, whatever their size is beside that of the loop.
program static_chunks
  use omp_lib
  implicit none
  integer :: owner(0:40), i, j, n, chunk, last, wrong

  wrong = 0
  do n = 0, 40, 5
    do chunk = 1, 46, 3
      owner = -1; last = -1
      !$omp parallel do schedule(static, chunk) lastprivate(last) reduction(+:wrong)
      do i = 0, n - 1
        owner(i) = owner(i) + 1
        if (omp_get_thread_num() /= mod(i/chunk, omp_get_num_threads())) wrong = wrong + 1
        last = i
      end do
      if (any(owner(:n - 1) /= 0) .or. any(owner(n:) /= -1) .or. (n > 0 .and. last /= n - 1)) wrong = wrong + 1
    end do
  end do
  owner = 0
  !$omp parallel do schedule(static, 1) collapse(2)
  do j = 0, 4
    do i = 7, 0, -1
      owner(8*j + i) = owner(8*j + i) + 1
    end do
  end do
  print '(i0, 1x, i0)', wrong, count(owner == 1) ! out: 0 40
end program
