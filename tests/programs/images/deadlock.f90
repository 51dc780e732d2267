! flags: --images 3
use iso_fortran_env
type(event_type) :: never[*]
select case (this_image())
case (1)
  sync all                ! runtime-error: image 1: deadlock
case (2)
  sync images (3)         ! runtime-error: image 2: deadlock
case (3)
  event wait (never)      ! runtime-error: image 3: deadlock: every image waits, and this one is in EVENT WAIT
end select
end
