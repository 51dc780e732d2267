! Defined input and output in every style, bound to a type or named by an interface.
module money
  implicit none
  type cents
    integer :: amount = 0
  contains
    procedure :: put, get
    generic :: write(formatted) => put
    generic :: read(formatted) => get
  end type
  type wallet
    integer :: id = 1
    type(cents) :: coins(2)
  end type
  interface write(unformatted)
    module procedure store
  end interface
  interface read(unformatted)
    module procedure load
  end interface
contains
  subroutine put(self, unit, iotype, v_list, iostat, iomsg)
    class(cents), intent(in) :: self
    integer, intent(in) :: unit, v_list(:)
    character(*), intent(in) :: iotype
    integer, intent(out) :: iostat
    character(*), intent(inout) :: iomsg
    write (unit, '(a,*(1x,i0))', iostat=iostat) iotype, v_list, self%amount
    if (self%amount < 0) iostat = 77
    if (self%amount < 0) iomsg = 'in debt'
  end subroutine
  subroutine get(self, unit, iotype, v_list, iostat, iomsg)
    class(cents), intent(inout) :: self
    integer, intent(in) :: unit, v_list(:)
    character(*), intent(in) :: iotype
    integer, intent(out) :: iostat
    character(*), intent(inout) :: iomsg
    if (iotype == 'DT') read (unit, '(i2)', iostat=iostat, iomsg=iomsg) self%amount
    if (iotype /= 'DT') read (unit, *, iostat=iostat, iomsg=iomsg) self%amount
  end subroutine
  subroutine store(self, unit, iostat, iomsg)
    class(cents), intent(in) :: self
    integer, intent(in) :: unit
    integer, intent(out) :: iostat
    character(*), intent(inout) :: iomsg
    write (unit, iostat=iostat, iomsg=iomsg) 2*self%amount
  end subroutine
  subroutine load(self, unit, iostat, iomsg)
    class(cents), intent(inout) :: self
    integer, intent(in) :: unit
    integer, intent(out) :: iostat
    character(*), intent(inout) :: iomsg
    read (unit, iostat=iostat, iomsg=iomsg) self%amount
  end subroutine
end module

program defined_forms
  use money
  implicit none
  type(cents) :: a, b
  type(wallet) :: w
  character(40) :: text, message
  integer :: status
  namelist /group/ a
  print '(dt,"|",dt"tag"(3,4))', cents(1), cents(2)                     ! out: DT 1 |DTtag 3 4 2
  print *, cents(3)                                                     ! out:  LISTDIRECTED 3
  text = '1234'
  read (text, '(2dt)') a, b
  print '(2i3)', a%amount, b%amount                                     ! out:  12 34
  text = '&group a=56 /'
  read (text, group)
  write (*, group)
  ! out: &GROUP
  ! out:  A=NAMELIST 56
  ! out:  /
  w%coins = [a, b]
  print '(i1,2(1x,dt))', w                                              ! out: 1 DT 56  DT 34
  write (text, '(dt)', iostat=status, iomsg=message) cents(-1)
  print '(i0)', status                                                  ! out: 77
  open (10, status='scratch', form='unformatted')
  write (10) a, 9
  rewind (10)
  read (10) b, status
  print '(2i4)', b%amount, status                                       ! out:  112   9
end program
