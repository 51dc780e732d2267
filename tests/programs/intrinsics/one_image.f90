program one_image
  use iso_fortran_env
  implicit none
  integer(atomic_int_kind) :: counter[2:3, -1:*]
  integer :: old, status
  print '(*(i0,1x))', this_image(), num_images(), this_image(counter), ucobound(counter), image_index(counter, [2, -1])  ! out: 1 1 2 -1 3 -1 1
  call atomic_define(counter, 5)
  call atomic_fetch_add(counter, 2, old)
  call co_sum(old, stat=status)
  sync all
  print '(*(i0,1x))', counter[2, -1], old, status, team_number()      ! out: 7 5 0 -1
end program
