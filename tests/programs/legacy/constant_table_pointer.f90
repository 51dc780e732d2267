! A pointer to a named constant, taken through a TARGET dummy, must stay good: the standard leaves it undefined,
! but other compilers keep constants in static storage.
module tables
  implicit none
  type entry
    character(300) :: name = ''
    integer :: code = 0
  end type
  type(entry), parameter :: colours(*) = [entry('red', 1), entry('green', 2), entry('blue', 3)]
contains
  subroutine aim(p, t)
    type(entry), pointer :: p(:)
    type(entry), target :: t(:)
    p => t
  end subroutine
  function table() result(p)
    type(entry), pointer :: p(:)
    call aim(p, colours)
  end function
  subroutine busy(n)
    integer :: n
    character(2000) :: line
    write (line, '(i0)') n
    read (line, *) n
  end subroutine
end module
program p
  use tables
  type(entry), pointer :: t(:)
  integer :: i, k
  t => table()
  do i = 1, size(t)
    k = i
    call busy(k)
    print '(a,i12)', t(i)%name(1:6), t(i)%code
  end do
end program
