program pointer_results
  implicit none
  integer, target :: a(5) = 0
  integer, pointer :: p(:)
  middle() = [1, 2, 3]
  p => middle()
  print '(*(i2))', a, lbound(p), lbound(middle())   ! out:  0 1 2 3 0 0 1
contains
  function middle() result(part)
    integer, pointer :: part(:)
    part(0:) => a(2:4)
  end function
end program
