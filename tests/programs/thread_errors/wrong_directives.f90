! flags: --openmp
subroutine unknown(a)
  real :: a(10)
  !$omp tile sizes(2) ! compile-error: directive `TILE` is not supported
  !$omp barrier nowait ! compile-error: clause `NOWAIT` is not supported on BARRIER
  !$omp do schedule(fastest) ! compile-error: expected one of STATIC
  do i = 1, 10
  end do
  !$omp do reduction(inscan, +:x) ! compile-error: modifier of a reduction is not supported
  do i = 1, 10
  end do
  !$omp do lastprivate(conditional: x) ! compile-error: `conditional` is not supported in LASTPRIVATE
  do i = 1, 10
  end do
  !$omp parallel do ! compile-error: a DO loop must follow PARALLEL DO
  a = 0
  !$omp critical (one)
  !$omp end critical (other) ! compile-error: same name at both ends
end subroutine
subroutine one_error_for_both_ends
  !$omp parallel
  !$omp scope ! compile-error: directive `SCOPE` is not supported
  !$omp end scope
  !$omp end parallel
end subroutine
subroutine unclosed
  !$omp parallel
end subroutine ! compile-error: expected `!$omp end parallel`
