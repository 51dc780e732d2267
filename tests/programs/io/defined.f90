module fractions
  implicit none
  type ratio
    integer :: over, under
  contains
    procedure :: show, take
    generic :: write(formatted) => show
    generic :: read(formatted) => take
  end type
contains
  subroutine show(self, unit, iotype, sizes, iostat, iomsg)
    class(ratio), intent(in) :: self
    integer, intent(in) :: unit, sizes(:)
    character(*), intent(in) :: iotype
    integer, intent(out) :: iostat
    character(*), intent(inout) :: iomsg
    write (unit, '(i0,"/",i0,1x,a,*(1x,i0))', iostat=iostat) self%over, self%under, iotype, sizes
  end subroutine
  subroutine take(self, unit, iotype, sizes, iostat, iomsg)
    class(ratio), intent(inout) :: self
    integer, intent(in) :: unit, sizes(:)
    character(*), intent(in) :: iotype
    integer, intent(out) :: iostat
    character(*), intent(inout) :: iomsg
    read (unit, '(i1,1x,i1)', iostat=iostat) self%over, self%under
  end subroutine
end module

program defined
  use fractions
  type(ratio) :: r
  character(3) :: line = '3/4'
  read (line, '(dt)') r
  print '(a,dt"part"(1,2))', '>', r
  print *, r
end program
! out: >3/4 DTpart 1 2
! out:  3/4 LISTDIRECTED
