! flags: --images 2
real :: x[*]
logical :: same(4)
do i = 1, 4
  call random_init(repeatable=i <= 2, image_distinct=mod(i, 2) == 1)
  call random_number(x)
  sync all
  same(i) = x[1] == x[2]
  sync all
end do
if (this_image() == 1) print '(4l2)', same      ! out:  F T F T
end
