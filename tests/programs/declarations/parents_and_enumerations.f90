! Constructors that take a whole parent, and those of enumeration types.
program parents_and_enumerations
  implicit none
  type :: point
    integer :: x, y
  end type
  type, extends(point) :: pixel
    integer :: shade = 5
  end type
  enumeration type :: suit
    enumerator :: clubs, diamonds, hearts
  end enumeration type
  type(pixel) :: p
  integer :: calls = 0, second = 2
  p = pixel(point=point(1, 2), shade=3)
  print '(*(i0, 1x))', p                                  ! out: 1 2 3
  p = pixel(point=moved(p%point))
  print '(*(i0, 1x))', p, calls                           ! out: 2 1 5 1
  print '(2l1)', suit(3) == hearts, suit(second) == clubs ! out: TF
contains
  type(point) function moved(from)
    type(point), intent(in) :: from
    calls = calls + 1
    moved = point(from%y, from%x)
  end function
end program
