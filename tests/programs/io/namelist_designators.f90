! Namelist input can name elements, sections, substrings and components.
program namelist_designators
  implicit none
  type point
    integer :: x = 0, y(2) = 0
  end type
  type(point) :: p, path(2)
  integer :: grid(2, 0:2) = 0
  character(6) :: word = '------'
  complex :: z = 0
  logical :: on = .false.
  namelist /data/ p, path, grid, word
  namelist /data/ z, on
  call take('&other a=1 / &DATA grid(:,1) = 1, 2 grid(2,0:2:2)=2*7 /')
  print '(*(i0,1x))', grid                                              ! out: 0 7 1 2 0 7
  call take('&data p = 1, 2, 3, path(2)%y(1) = 4 path%x = 5, 6 /')
  print '(*(i0,1x))', p, path                                           ! out: 1 2 3 5 0 0 6 4 0
  call take('$data word(2:3) = "ab", z=(1,2) on=T $end')
  write (*, nml=data)
  ! out: &DATA
  ! out:  P%X=1          ,
  ! out:  P%Y=2          ,3          ,
  ! out:  PATH(1)%X=5          ,
  ! out:  PATH(1)%Y= 2*0          ,
  ! out:  PATH(2)%X=6          ,
  ! out:  PATH(2)%Y=4          ,0          ,
  ! out:  GRID=0          ,7          ,1          ,2          ,0          ,
  ! out:  7          ,
  ! out:  WORD="-ab---",
  ! out:  Z=(1.00000000,2.00000000),
  ! out:  ON=T,
  ! out:  /
  call take('&data missing = 1 /')                                      ! out: error
  call take('&data grid(3,1) = 1 /')                                    ! out: error
  call take('&data grid(1) = 1 /')                                      ! out: error
  call take('&data p%z = 1 /')                                          ! out: error
  call take('&data word(5:9) = "a" /')                                  ! out: error
  call take('&data z = 2*(1,2) /')                                      ! out: error
  call take('&data grid = 1')                                           ! out: end
contains
  subroutine take(text)
    character(*), intent(in) :: text
    integer :: status
    read (text, nml=data, iostat=status)
    if (status /= 0) print '(a)', trim(merge('error', 'end  ', status > 0))
  end subroutine
end program
