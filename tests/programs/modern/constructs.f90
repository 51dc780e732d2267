program constructs
  implicit none
  integer, target :: flat(6) = 0
  integer, pointer :: grid(:, :)
  class(*), allocatable :: anything
  integer :: i
  do concurrent (i = 1:6, i /= 2)
    flat(i) = i
  end do
  forall (i = 2:6) flat(i) = flat(i - 1)
  where (flat > 3)
    flat = -flat
  elsewhere (flat == 0)
    flat = 9
  end where
  grid(0:1, 0:2) => flat
  print '(*(i3))', grid(1, :), lbound(grid)
  associate (tail => flat(4:), total => sum(flat))
    tail = total
  end associate
  outer: block
    integer :: copy(size(flat))
    copy = flat
    if (copy(6) > 0) exit outer
    error stop
  end block outer
  anything = 'text'
  select type (anything)
  type is (character(*))
    print '(a)', anything
  end select
  call describe(grid)
  call describe(flat(1))
contains
  subroutine describe(x)
    integer :: x(..)
    select rank (x)
    rank (0)
      print '(a,i0)', 'scalar ', x
    rank default
      print '(a,*(1x,i0))', 'shape', shape(x)
    end select
  end subroutine
end program
! out:   1  3 -5  0  0
! out: text
! out: shape 2 3
! out: scalar 1
