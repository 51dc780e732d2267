! flags: --openmp
! Each thread stores only to its own elements, though all go through the whole array.
program conditional_stores
  use omp_lib
  implicit none
  integer, parameter :: n = 512, rounds = 3000
  integer :: owner(n), counts(n), i, round, me
  owner = [(mod(i, 2), i=1, n)]
  counts = 0
  !$omp parallel num_threads(2) private(me)
  me = omp_get_thread_num()
  do round = 1, rounds
    do i = 1, n
      if (owner(i) == me) counts(i) = counts(i) + 1
    end do
  end do
  !$omp end parallel
  if (any(counts /= rounds)) error stop 1

  ! Here whole vectors have one owner, except where two stretches meet.
  owner = [(mod(i/37, 2), i=1, n)]
  !$omp parallel num_threads(2)
  do round = 1, rounds
    where (owner == omp_get_thread_num()) counts = counts + 2
  end do
  !$omp end parallel
  if (any(counts /= 3*rounds)) error stop 2
end program
