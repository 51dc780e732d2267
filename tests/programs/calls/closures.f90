! An internal procedure that is passed on keeps the variables of the call of its host that passed it.
module closures
  implicit none
  abstract interface
    integer function term(i)
      integer, intent(in) :: i
    end function
  end interface
contains
  recursive integer function nested(depth, weights, outer) result(total)
    integer, intent(in) :: depth, weights(:)
    procedure(term), optional :: outer
    integer :: calls, scratch(depth)
    calls = 0
    scratch = depth
    if (depth < 3) then
      total = nested(depth + 1, weights(2:), inner)
    else
      total = inner(2)
    end if
    total = total + 1000 * calls
  contains
    recursive integer function inner(i)
      integer, intent(in) :: i
      calls = calls + 1
      inner = i * weights(1) + sum(scratch)
      if (present(outer)) inner = inner + outer(i)
    end function
  end function
end module

program main
  use closures
  implicit none
  procedure(term), pointer :: chosen => null()
  print '(i0)', nested(1, [10, 20, 30])     ! out: 3134
  if (associated(chosen)) error stop 1
  chosen => cube
  print '(i0,l2)', chosen(3), associated(chosen, cube) ! out: 27 T
contains
  integer function cube(i)
    integer, intent(in) :: i
    cube = i**3
  end function
end program
