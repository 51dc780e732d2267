! flags: --images 3
! status: 7
if (this_image() == 2) error stop 7
do
end do
end
