! flags: --openmp
subroutine sharing(a, n, fixed)
  integer :: a(*), n, local, i
  integer, intent(in) :: fixed
  character :: letter
  !$omp threadprivate(local) ! compile-error: must be saved
  !$omp parallel default(none) shared(a)
  a(1) = n ! compile-error: `n` must be in a clause
  !$omp end parallel
  !$omp parallel private(a) ! compile-error: is of assumed size
  !$omp end parallel
  !$omp parallel private(n) shared(n) ! compile-error: already in another clause
  !$omp end parallel
  !$omp parallel reduction(+:letter) ! compile-error: no reduction
  !$omp end parallel
  !$omp parallel reduction(+:fixed) ! compile-error: cannot be in REDUCTION
  !$omp end parallel
  !$omp parallel copyin(n) ! compile-error: is not THREADPRIVATE
  !$omp end parallel
  !$omp atomic
  n = i + 1 ! compile-error: not a form that ATOMIC allows
end subroutine
subroutine control(n)
  !$omp parallel
  if (n == 1) return ! compile-error: RETURN cannot leave an OpenMP construct
  if (n == 2) go to 10 ! compile-error: cannot leave an OpenMP construct
  !$omp critical
  !$omp barrier ! compile-error: BARRIER cannot stand inside CRITICAL
  !$omp end critical
  !$omp do
  do i = 1, n
    if (i == 3) exit
  end do ! compile-error: EXIT cannot leave the loop
  !$omp do collapse(2) ! compile-error: needs 2 rectangular loops
  do i = 1, n
  end do
  !$omp do
  do i = 1, n
    !$omp ordered ! compile-error: needs the clause ORDERED
    !$omp end ordered
  end do
  !$omp cancel do ! compile-error: directly inside DO
  !$omp end parallel
10 continue
end subroutine
end
