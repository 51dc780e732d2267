! flags: --openmp
! Threads allocate, free what others allocated, and write records that stay whole.
program heap_and_records
  implicit none
  type :: box
    character(:), allocatable :: text
  end type
  integer, parameter :: n = 400
  type(box) :: boxes(n)
  character(40) :: line
  integer :: i, unit, numbers(6), total

  open (newunit=unit, status='scratch')
  !$omp parallel private(line, numbers)
  !$omp do schedule(dynamic)
  do i = 1, n
    write (line, '(i0)') i
    boxes(i)%text = repeat(trim(line)//' ', 6 + i)
  end do
  !$omp do
  do i = n, 1, -1
    read (boxes(i)%text, *) numbers
    deallocate (boxes(i)%text)
    write (unit, '(6i5)') numbers(1), numbers(2:5), numbers(6)
  end do
  !$omp end parallel
  rewind (unit)
  total = 0
  do i = 1, n
    read (unit, '(6i5)') numbers
    if (any(numbers /= numbers(1))) error stop
    total = total + numbers(1)
  end do
  print '(i0)', total ! out: 80200
end program
