! A conditional argument chooses which variable is passed, or none.
program conditional_arguments
  implicit none
  integer :: a = 1, b = 2, i
  do i = 1, 3
    call bump((i == 1 ? a : i == 2 ? b : .nil.))
  end do
  print '(2i3)', a, b                                     ! out:  11 12
  print '(2i3)', doubled((a > b ? a : b)), doubled((a > b ? a : .nil.))   ! out:  24  0
  print '(a)', (a < b ? 'less' : 'not less')              ! out: less
contains
  subroutine bump(n)
    integer, optional, intent(inout) :: n
    if (present(n)) n = n + 10
  end subroutine
  integer function doubled(n)
    integer, optional, intent(in) :: n
    doubled = 0
    if (present(n)) doubled = 2*n
  end function
end program
