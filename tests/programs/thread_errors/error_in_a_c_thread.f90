module failing
  use iso_c_binding
  integer :: zero = 0
contains
  subroutine work() bind(c)
    print *, 1/zero ! runtime-error: division by zero
  end subroutine
end module
use failing
interface
  subroutine pthread_create(thread, attributes, start, argument) bind(c)
    import
    integer(c_long) :: thread
    type(c_ptr), value :: attributes, argument
    type(c_funptr), value :: start
  end subroutine
end interface
integer(c_long) :: thread
call pthread_create(thread, c_null_ptr, c_funloc(work), c_null_ptr)
do
end do
end
