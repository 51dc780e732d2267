! Null values and repeat counts belong to the parent statement, also for items with a defined READ.
module levels
  implicit none
  type level
    integer :: value = -1
  contains
    procedure :: get
    generic :: read(formatted) => get
  end type
contains
  subroutine get(self, unit, iotype, v_list, iostat, iomsg)
    class(level), intent(inout) :: self
    integer, intent(in) :: unit, v_list(:)
    character(*), intent(in) :: iotype
    integer, intent(out) :: iostat
    character(*), intent(inout) :: iomsg
    read (unit, *, iostat=iostat, iomsg=iomsg) self%value
    self%value = 10*self%value
  end subroutine
end module

program defined_list_values
  use levels
  implicit none
  call take('1,,3,4,5')                                                 ! out: 10 -1 3 40 50
  call take(',2,,,5')                                                   ! out: -1 20 -1 -1 50
  call take('2*1 3 2*4')                                                ! out: 10 10 3 40 40
  call take('3*2, 2*')                                                  ! out: 20 20 2 -1 -1
  call take('1 3*7 /')                                                  ! out: 10 70 7 70 -1
  call take('4*, 9')                                                    ! out: -1 -1 -1 -1 90
contains
  subroutine take(text)
    character(*), intent(in) :: text
    type(level) :: before(2), after(2)
    integer :: plain
    plain = -1
    read (text, *) before, plain, after
    print '(*(i0,1x))', before%value, plain, after%value
  end subroutine
end program
