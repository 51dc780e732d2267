! An out-of-bounds section may be passed to a routine that never touches it.
program p
  real, allocatable :: store(:, :)
  allocate (store(0, 0))
  k = command_argument_count()
  call sweep(store(:, k), 0)
contains
  subroutine sweep(x, n)
    real :: x(n)
    print '(i1)', n
  end subroutine
end program
