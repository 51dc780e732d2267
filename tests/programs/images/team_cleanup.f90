! flags: --images 2
! END TEAM ends the coarrays that the team left allocated as DEALLOCATE would.
module tracked
  implicit none
  integer :: scalars = 0, vectors = 0, parts = 0
  type :: part
    integer :: weight = 1
  contains
    final :: end_part
  end type
  type :: whole
    type(part), allocatable :: inner
  contains
    final :: end_scalar, end_vector
  end type
contains
  subroutine end_part(it)
    type(part), intent(inout) :: it
    parts = parts + it%weight
  end subroutine
  subroutine end_scalar(it)
    type(whole), intent(inout) :: it
    if (allocated(it%inner)) scalars = scalars + 1
  end subroutine
  subroutine end_vector(them)
    type(whole), intent(inout) :: them(:)
    vectors = vectors + size(them)
  end subroutine
end module

program team_cleanup
  use iso_fortran_env
  use tracked
  implicit none
  type(team_type) :: alone
  class(whole), allocatable :: one[:]
  type(whole), allocatable :: several(:)[:], freed[:]

  form team (this_image(), alone)
  change team (alone)
    allocate (one[*], several(3)[*], freed[*])
    allocate (one%inner, several(2)%inner)
    several(2)%inner%weight = 10
    deallocate (freed)
  end team
  if (this_image() == 2) print '(2l2, 3i3)', allocated(one), allocated(several), scalars, vectors, parts ! out:  F F  1  3 11
end program
