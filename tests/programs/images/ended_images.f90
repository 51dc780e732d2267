! flags: --images 4
! The others go on when an image stops or fails, and its coarrays stay within reach.
program ended_images
  use iso_fortran_env
  implicit none
  integer :: x[*], status, value
  character(30) :: message

  x = this_image()
  sync all
  if (this_image() == 1) fail image
  sync all (stat=status)
  if (status /= stat_failed_image) error stop 1
  if (this_image() == 3) stop
  sync all (stat=status, errmsg=message)
  if (this_image() == 2) then
    print '(l1, 1x, a)', status == stat_stopped_image, trim(message)      ! out: T image 3 has stopped
    print '(3i2)', failed_images(), stopped_images(), x[3]                ! out:  1 3 3
    value = x[1, stat=status]
    print '(3l2)', status == stat_failed_image, image_status([3, 4]) == 0 ! out:  T F T
    sync images (4)
  else
    sync images (2)
  end if
  call co_sum(x, stat=status)
  if (status /= stat_stopped_image) error stop 2
end program
