program enumeration
  implicit none
  enumeration type :: season
    enumerator :: spring, summer, autumn, winter
  end enumeration type
  type(season) :: now
  integer :: status
  now = next(spring)
  print '(*(i0,1x))', int(now), int(previous(now)), int(huge(now))    ! out: 2 1 4
  now = next(winter, status)
  print '(l1,l1)', now == winter, status > 0                          ! out: TT
end program
