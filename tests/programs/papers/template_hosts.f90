! Instances reach the variables of the host of an internal procedure.
module sources
  implicit none
  template wrapper(next)
    integer function next()
    end function
    type :: source
    contains
      procedure, nopass :: draw
    end type
  contains
    integer function draw()
      draw = next()
    end function
  end template
end module

program main
  use sources
  implicit none
  instantiate wrapper(current)
  class(source), allocatable :: s
  integer :: level
  level = 3
  allocate (s)
  call count_calls(level)
  print '(i0)', s%draw()
  ! out: 5
contains
  integer function current()
    current = level
  end function
end program

subroutine count_calls(calls)
  implicit none
  integer, intent(inout) :: calls
  call note{integer}(1)
  block
    instantiate :: note_real => note{real}
    call note_real(1.0)
  end block
contains
  template subroutine note{t}(x)
    deferred type :: t
    type(t), intent(in) :: x
    calls = calls + 1
  end subroutine
end subroutine
