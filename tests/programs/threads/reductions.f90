! flags: --openmp
module extremes
  implicit none
  type :: best
    real :: value = -1
    integer :: place = 0
  end type
  !$omp declare reduction(higher : best : call_higher(omp_out, omp_in))
  !$omp declare reduction(+ : best : omp_out%place = omp_out%place + omp_in%place) initializer(omp_priv = best(0, 0))
  !$omp declare reduction(joined : character(len=*) : omp_out = trim(omp_out)//omp_in) initializer(omp_priv = '')
contains
  subroutine call_higher(kept, other)
    type(best), intent(inout) :: kept
    type(best), intent(in) :: other
    if (other%value > kept%value) kept = other
  end subroutine
end module

program reductions
  use extremes
  implicit none
  integer :: i, total, histogram(0:4), low
  integer(8) :: factorial
  real(8) :: high
  real, allocatable :: sums(:, :)
  complex :: z
  logical :: every, some, parity
  type(best) :: top, pairs(2)
  character(30) :: letters

  total = 1; histogram = 0; low = 5; factorial = 1; high = -1d300; z = 0
  every = .true.; some = .false.; parity = .false.; letters = '>'; pairs%place = 1
  allocate (sums(2, 0:1), source=1.)
  !$omp parallel do reduction(+:total, histogram, sums, z, pairs) reduction(*:factorial) reduction(max:high) &
  !$omp& reduction(min:low) reduction(.and.:every) reduction(.or.:some) reduction(.neqv.:parity) &
  !$omp& reduction(higher:top) reduction(joined:letters)
  do i = 1, 15
    total = total + i
    histogram(mod(i, 5)) = histogram(mod(i, 5)) + 1
    sums(:, mod(i, 2)) = sums(:, mod(i, 2)) + 1
    z = z + cmplx(1, i)
    pairs%place = pairs%place + [1, 2]
    factorial = factorial*i
    high = max(high, -1d0*i)
    low = min(low, i + 1)
    every = every .and. i < 16
    some = some .or. i == 11
    parity = parity .neqv. .true.
    call call_higher(top, best(mod(7*i, 16), i))
    letters = trim(letters)//achar(96 + i)
  end do
  print '(*(g0, :, 1x))', total, histogram, nint(sums), nint(z%im), pairs%place ! out: 121 3 3 3 3 3 8 8 9 9 120 16 31
  print '(*(g0, :, 1x))', factorial, nint(high), low, every, some, parity ! out: 1307674368000 -1 2 T T T
  ! Copies are combined in the order of the threads.
  print '(i0, 1x, a)', top%place, trim(letters) ! out: 9 >abcdefghijklmno

  associate (n => 12)
    total = -1; low = 0
    !$omp parallel
    !$omp do reduction(iand:total) reduction(ieor:low)
    do i = 1, n
      total = iand(total, ibset(48, mod(i, 3)))
      low = ieor(low, i)
    end do
    if (total /= 48 .or. low /= 12) error stop
    !$omp end parallel
  end associate
end program
