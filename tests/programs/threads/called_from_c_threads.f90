! Threads that C starts call the program, allocate and write, while the first goes on.
module jobs
  use iso_c_binding
  implicit none
  type :: job
    integer :: size, unit, total
  end type
  interface
    integer(c_int) function pthread_create(thread, attributes, start, argument) bind(c)
      import
      integer(c_long), intent(out) :: thread
      type(c_ptr), value :: attributes, argument
      type(c_funptr), value :: start
    end function
    integer(c_int) function pthread_join(thread, result) bind(c)
      import
      integer(c_long), value :: thread
      type(c_ptr), value :: result
    end function
  end interface
contains
  type(c_ptr) function work(address) bind(c)
    type(c_ptr), value :: address
    type(job), pointer :: it
    integer, allocatable :: numbers(:)
    integer :: i, j
    call c_f_pointer(address, it)
    do i = 1, it%size
      numbers = [(j, j=1, i)]
      write (it%unit, *) i
    end do
    it%total = sum(numbers)
    work = c_null_ptr
  end function
end module

program called_from_c_threads
  use jobs
  implicit none
  type(job), target :: all(0:3)
  integer(c_long) :: threads(3)
  integer :: i, unit, lines(1000)
  type(c_ptr) :: ignored

  open (newunit=unit, status='scratch')
  all = [(job(100*(i + 1), unit, 0), i=0, 3)]
  do i = 1, 3
    if (pthread_create(threads(i), c_null_ptr, c_funloc(work), c_loc(all(i))) /= 0) error stop
  end do
  ignored = work(c_loc(all(0)))
  do i = 1, 3
    if (pthread_join(threads(i), c_null_ptr) /= 0) error stop
  end do
  rewind (unit)
  read (unit, *) lines
  print '(*(i0, :, 1x))', all%total, sum(lines) ! out: 5050 20100 45150 80200 150500
end program
