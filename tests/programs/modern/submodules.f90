module counters
  implicit none
  interface
    module function series(n) result(terms)
      integer, intent(in) :: n
      integer :: terms(n)
    end function
  end interface
end module
submodule (counters) state
  integer :: start = 3
end submodule
submodule (counters:state) bodies
contains
  module procedure series
    integer :: i
    terms = [(start + i, i = 1, n)]
  end procedure
end submodule
program submodules
  use counters
  procedure(series), pointer :: p
  p => series
  print '(*(i2))', p(2)   ! out:  4 5
end program
