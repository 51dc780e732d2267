! flags: --openmp
! Arrays too large for the free lists are made, passed to other threads and freed there, and never overlap.
program large_objects
  implicit none
  type :: box
    integer, allocatable :: items(:)
  end type
  integer, parameter :: n = 60
  type(box) :: boxes(n)
  integer :: i, round, wrong

  wrong = 0
  !$omp parallel private(round) reduction(+:wrong)
  do round = 1, 8
    !$omp do schedule(static, 1)
    do i = 1, n
      block
        integer, allocatable :: scratch(:)
        allocate (scratch(1100 + 37*mod(i*round, 90)), source=i + round)
        boxes(i)%items = scratch(:1050 + mod(i*i, 50))
      end block
    end do
    !$omp do schedule(static, 7)
    do i = n, 1, -1
      if (any(boxes(i)%items /= i + round)) wrong = wrong + 1
      if (mod(i + round, 3) /= 0) deallocate (boxes(i)%items)
    end do
  end do
  !$omp end parallel
  print '(i0)', wrong ! out: 0
end program
