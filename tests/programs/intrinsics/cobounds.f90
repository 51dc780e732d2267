program cobounds
  implicit none
  integer, allocatable :: a(:)[:, :], b(:)[:, :]
  call make(a)
  call move_alloc(a, b)
  print '(*(i0,1x))', lcobound(b), ucobound(b), this_image(b, 2), image_index(b, [2, 5])   ! out: 2 5 3 5 5 1
contains
  subroutine make(x)
    integer, allocatable :: x(:)[:, :]
    allocate (x(2)[2:3, 5:*])
  end subroutine
end program
