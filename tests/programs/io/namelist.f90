program groups
  implicit none
  type point
    integer :: x = 0, y = 0
  end type
  type(point) :: corners(2)
  real :: weights(4) = 0
  character(5) :: label = ''
  namelist /shape/ corners, weights, label
  read (*, shape)
  write (*, shape)
end program
! in: &shape corners(2)%y = 4, weights(2:) = 2*1.5, , label = 'it''s' /
! out: &SHAPE
! out:  CORNERS(1)%X=0          ,
! out:  CORNERS(1)%Y=0          ,
! out:  CORNERS(2)%X=0          ,
! out:  CORNERS(2)%Y=4          ,
! out:  WEIGHTS=  0.00000000    , 2*1.50000000      ,  0.00000000    ,
! out:  LABEL="it's ",
! out:  /
