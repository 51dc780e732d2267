! A binding is a site with a cache, and a function's allocatable result is moved and not copied.
module nodes
  type node
    integer, allocatable :: values(:)
  contains
    procedure :: count => count_values
  end type
contains
  integer function count_values(self)
    class(node), intent(in) :: self
    count_values = size(self%values)
  end function
  function made()
    class(node), allocatable :: made
    allocate (made)
  end function
end module
program main
  use nodes
  class(node), allocatable :: it
  it = made()
  select type (it)
  class is (node)
    stop it%count()
  end select
end program
