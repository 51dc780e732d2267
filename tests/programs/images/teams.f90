! flags: --images 4
program teams
  use iso_fortran_env
  implicit none
  type(team_type) :: half, alone, everyone
  integer :: me, origin[*], total
  integer, allocatable :: inner[:]

  me = this_image()
  origin = me
  everyone = get_team()
  form team (2 - mod(me, 2), half, new_index=2 - (me - 1)/2)
  change team (half, column[0:*] => origin)
    allocate (inner[*], source=10*me)
    total = me
    call co_sum(total)
    if (me == 2) then
      print '(5i3)', team_number(), this_image(), num_images(), total, this_image(everyone)   ! out:   2  2  2  6  2
      print '(4i3)', origin[1], column[1], inner[1], origin[1, team_number=1]                 ! out:   4  2 40  3
      print '(3i3)', origin[3, team=everyone], num_images(everyone), num_images(team_number=1) ! out:   3  4  2
    end if
    form team (this_image(), alone)
    change team (alone)
      if (num_images() /= 1 .or. origin[1] /= me .or. team_number(get_team(parent_team)) /= 2 - mod(me, 2)) error stop 1
    end team
    sync team (everyone)
  end team
  if (allocated(inner) .or. team_number() /= -1 .or. this_image() /= me) error stop 2
end program
