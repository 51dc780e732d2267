! A worker that blocks every signal is given a small number. That call is no signal, and must run at once.
module workers
  use iso_c_binding
  implicit none
  interface
    integer(c_int) function pthread_sigmask(how, new, old) bind(c)
      import
      integer(c_int), value :: how
      integer(c_int64_t) :: new(16), old(16)
    end function
    integer(c_int) function pthread_create(thread, attributes, start, argument) bind(c)
      import
      integer(c_long), intent(out) :: thread
      type(c_ptr), value :: attributes
      type(c_funptr), value :: start
      integer(c_intptr_t), value :: argument
    end function
    integer(c_int) function pthread_join(thread, result) bind(c)
      import
      integer(c_long), value :: thread
      integer(c_intptr_t), intent(out) :: result
    end function
  end interface
contains
  integer(c_intptr_t) function square(n) bind(c)
    integer(c_intptr_t), value :: n
    square = n*n
  end function
end module

program c_thread_with_signals_blocked
  use workers
  implicit none
  integer(c_int), parameter :: set_mask = 2
  integer(c_int64_t) :: every(16) = -1, before(16) = 0
  integer(c_long) :: thread
  integer(c_intptr_t) :: answer

  if (pthread_sigmask(set_mask, every, before) /= 0) error stop
  if (pthread_create(thread, c_null_ptr, c_funloc(square), 12_c_intptr_t) /= 0) error stop
  if (pthread_sigmask(set_mask, before, every) /= 0) error stop
  if (pthread_join(thread, answer) /= 0) error stop
  print '(i0)', answer ! out: 144
end program
