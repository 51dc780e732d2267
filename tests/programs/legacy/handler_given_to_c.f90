! A handler that C's `signal` installs runs while the program loops.
module handlers
  logical, volatile :: has_rung = .false.
contains
  subroutine ring(number) bind(c)
    integer, value :: number
    has_rung = number == 10
  end subroutine
end module
program handler_given_to_c
  use handlers
  use iso_c_binding
  interface
    type(c_funptr) function install(number, handler) bind(c, name='signal')
      import
      integer, value :: number
      type(c_funptr), value :: handler
    end function
  end interface
  type(c_funptr) :: old
  old = install(10, c_funloc(ring))
  call kill(getpid(), 10)
  do while (.not. has_rung)
  end do
end program
