! flags: --images 2
! Whatever can define a variable can define one on another image, and leaves alone what it does not define.
program definitions
  implicit none
  integer :: a(4)[*], n[*], i
  character(8) :: text = '41 42'

  a = [1, 2, 3, 4]
  n = 0
  sync all
  if (this_image() == 1) then
    call double(a(1:2)[2])
    call increment(n[2])
    where (a(:)[2] == 3) a(:)[2] = -3
    read (text, *) a(4)[2]
    forall (i=1:1) a(i)[2] = 10*a(i + 1)[1]
    call increment(a(2:3)[2])
  end if
  sync all
  if (this_image() == 2) print '(5i3)', a, n      ! out:  20  5 -2 41  1
contains
  subroutine double(x)
    integer :: x(2)
    x = 2*x
  end subroutine
  elemental subroutine increment(x)
    integer, intent(inout) :: x
    x = x + 1
  end subroutine
end program
