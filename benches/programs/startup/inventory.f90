! A short program that does little: a warehouse's stock, one day's orders and a report.
! Its time is nearly all start-up and compilation.
module stock_items
  implicit none
  private
  public :: item, perishable, fragile, shelf

  type :: item
    character(len=:), allocatable :: name
    integer :: count = 0
    real :: price = 0
  contains
    procedure :: worth => item_worth
    procedure :: describe => item_describe
    procedure :: take
  end type item

  type, extends(item) :: perishable
    integer :: days_left = 0
  contains
    procedure :: worth => perishable_worth
    procedure :: describe => perishable_describe
  end type perishable

  type, extends(item) :: fragile
    real :: breakage = 0
  contains
    procedure :: worth => fragile_worth
  end type fragile

  type :: shelf
    class(item), allocatable :: goods
  end type shelf

contains

  pure real function item_worth(self)
    class(item), intent(in) :: self
    item_worth = self%count*self%price
  end function item_worth

  pure real function perishable_worth(self)
    class(perishable), intent(in) :: self
    perishable_worth = self%item%worth()*min(1.0, self%days_left/8.0)
  end function perishable_worth

  pure real function fragile_worth(self)
    class(fragile), intent(in) :: self
    fragile_worth = self%item%worth()*(1 - self%breakage)
  end function fragile_worth

  function item_describe(self) result(text)
    class(item), intent(in) :: self
    character(len=:), allocatable :: text
    character(len=12) :: digits
    write (digits, '(i0)') self%count
    text = trim(digits)//' x '//self%name
  end function item_describe

  function perishable_describe(self) result(text)
    class(perishable), intent(in) :: self
    character(len=:), allocatable :: text
    text = self%item%describe()
    if (self%days_left < 3) text = text//' (sell now)'
  end function perishable_describe

  subroutine take(self, wanted, given)
    class(item), intent(inout) :: self
    integer, intent(in) :: wanted
    integer, intent(out) :: given
    given = min(wanted, self%count)
    self%count = self%count - given
  end subroutine take

end module stock_items

module warehouses
  use stock_items
  implicit none
  private
  public :: warehouse

  type :: warehouse
    type(shelf) :: shelves(8)
    integer :: used = 0
  contains
    procedure :: add, find, report
  end type warehouse

contains

  subroutine add(self, goods)
    class(warehouse), intent(inout) :: self
    class(item), intent(in) :: goods
    if (self%used == size(self%shelves)) error stop 'the warehouse is full'
    self%used = self%used + 1
    allocate (self%shelves(self%used)%goods, source=goods)
  end subroutine add

  pure integer function find(self, name) result(place)
    class(warehouse), intent(in) :: self
    character(len=*), intent(in) :: name
    do place = self%used, 1, -1
      if (self%shelves(place)%goods%name == name) return
    end do
  end function find

  subroutine report(self)
    class(warehouse), intent(in) :: self
    real :: worths(self%used)
    integer :: i
    do i = 1, self%used
      associate (goods => self%shelves(i)%goods)
        worths(i) = goods%worth()
        print '(a, t30, f9.2)', goods%describe(), worths(i)
      end associate
    end do
    print '(a, t30, f9.2)', 'total', sum(worths)
    print '(2a)', 'most valuable: ', self%shelves(maxloc(worths, dim=1))%goods%name
  end subroutine report

end module warehouses

program inventory
  use stock_items
  use warehouses
  implicit none
  character(len=*), parameter :: orders(*) = [character(len=12) :: 'nails 250', 'milk 30', 'vases 2', 'rope 5']
  type(warehouse) :: store
  character(len=12) :: order, name
  integer :: i, place, wanted, given

  call store%add(item('nails', 1000, 0.125))
  call store%add(perishable(name='milk', count=24, price=1.25, days_left=2))
  call store%add(perishable(name='cheese', count=10, price=6.5, days_left=20))
  call store%add(fragile(name='vases', count=12, price=18.0, breakage=0.25))

  do i = 1, size(orders)
    order = orders(i)
    read (order, *) name, wanted
    place = store%find(trim(name))
    if (place == 0) then
      print '(3a)', 'no ', trim(name), ' in stock'
      cycle
    end if
    call store%shelves(place)%goods%take(wanted, given)
    if (given < wanted) print '(a, i0, 1x, a)', 'short of ', wanted - given, trim(name)
  end do
  call store%report()
end program inventory
