! A stock exchange: traders of several sorts, orders in linked lists under a search tree of prices, observers that are
! told of each trade, and iterators.
module chance
  implicit none
  type :: generator
    integer(8) :: state = 88172645463325252_8
  contains
    procedure :: below
  end type
contains
  integer function below(self, limit)
    class(generator), intent(inout) :: self
    integer, intent(in) :: limit
    self%state = ieor(self%state, ishft(self%state, 13))
    self%state = ieor(self%state, ishft(self%state, -7))
    self%state = ieor(self%state, ishft(self%state, 17))
    below = int(mod(ishft(self%state, -20), int(limit, 8)))
  end function
end module

module observers
  implicit none
  type :: trade
    integer :: price, quantity, buyer, seller
    character(6) :: symbol
  end type
  type, abstract :: observer
  contains
    procedure(noticing), deferred :: notice
    procedure(reporting), deferred :: report
  end type
  abstract interface
    subroutine noticing(self, deal)
      import
      class(observer), intent(inout) :: self
      type(trade), intent(in) :: deal
    end subroutine
    subroutine reporting(self)
      import
      class(observer), intent(in) :: self
    end subroutine
  end interface
  type :: subscription
    class(observer), pointer :: it => null()
  end type
  type, extends(observer) :: ledger
    integer(8), allocatable :: cash(:), shares(:)
  contains
    procedure :: notice => ledger_notice, report => ledger_report
  end type
  type, extends(observer) :: average
    integer :: window(32) = 1000, next = 1
  contains
    procedure :: notice => average_notice, report => average_report, mean
  end type
  type, extends(observer) :: tape
    type(trade), allocatable :: large(:)
  contains
    procedure :: notice => tape_notice, report => tape_report
  end type
contains
  subroutine ledger_notice(self, deal)
    class(ledger), intent(inout) :: self
    type(trade), intent(in) :: deal
    associate (both => [deal%buyer, deal%seller])
      if (both(1) == both(2)) return
      self%cash(both) = self%cash(both) + [-1, 1]*deal%price*deal%quantity
      self%shares(both) = self%shares(both) + [1, -1]*deal%quantity
    end associate
  end subroutine

  subroutine ledger_report(self)
    class(ledger), intent(in) :: self
    print '(a,3(1x,i0))', 'ledger', maxval(self%cash), minloc(self%shares), sum(abs(self%shares))
  end subroutine

  subroutine average_notice(self, deal)
    class(average), intent(inout) :: self
    type(trade), intent(in) :: deal
    self%window(self%next) = deal%price
    self%next = mod(self%next, size(self%window)) + 1
  end subroutine

  pure integer function mean(self)
    class(average), intent(in) :: self
    mean = sum(self%window)/size(self%window)
  end function

  subroutine average_report(self)
    class(average), intent(in) :: self
    print '(a,1x,i0)', 'average', self%mean()
  end subroutine

  subroutine tape_notice(self, deal)
    class(tape), intent(inout) :: self
    type(trade), intent(in) :: deal
    if (deal%quantity < 70) return
    self%large = [self%large, deal]
    if (size(self%large) > 40) self%large = self%large(21:)
  end subroutine

  subroutine tape_report(self)
    class(tape), intent(in) :: self
    print '(a,2(1x,i0),1x,a)', 'tape', size(self%large), sum(self%large%price), self%large(1)%symbol
  end subroutine
end module

module books
  use observers
  implicit none
  type :: order
    integer :: side = 0, price = 0, quantity = 0, owner = 0, expires = 0
    type(order), pointer :: next => null()
  end type
  type :: level
    integer :: key
    type(order), pointer :: first => null(), last => null()
    type(level), pointer :: left => null(), right => null()
  end type
  type :: book
    character(:), allocatable :: symbol
    type(level), pointer :: bids => null(), offers => null()
    type(subscription), allocatable :: subscribers(:)
    integer :: now = 0, trades = 0
  contains
    procedure :: submit, publish
  end type
contains
  recursive subroutine insert(tree, key, entry)
    type(level), pointer, intent(inout) :: tree
    integer, intent(in) :: key
    type(order), pointer, intent(in) :: entry
    if (.not. associated(tree)) then
      allocate (tree)
      tree = level(key, entry, entry)
    else if (key < tree%key) then
      call insert(tree%left, key, entry)
    else if (key > tree%key) then
      call insert(tree%right, key, entry)
    else
      tree%last%next => entry
      tree%last => entry
    end if
  end subroutine

  function best(tree) result(entry)
    type(level), pointer, intent(in) :: tree
    type(order), pointer :: entry
    type(level), pointer :: at
    entry => null()
    at => tree
    do while (associated(at))
      entry => at%first
      at => at%left
    end do
  end function

  recursive subroutine drop_best(tree)
    type(level), pointer, intent(inout) :: tree
    type(level), pointer :: empty
    type(order), pointer :: done
    if (associated(tree%left)) then
      call drop_best(tree%left)
      return
    end if
    done => tree%first
    tree%first => done%next
    deallocate (done)
    if (associated(tree%first)) return
    empty => tree
    tree => tree%right
    deallocate (empty)
  end subroutine

  subroutine publish(self, deal)
    class(book), intent(inout) :: self
    type(trade), intent(in) :: deal
    integer :: i
    self%trades = self%trades + 1
    do i = 1, size(self%subscribers)
      call self%subscribers(i)%it%notice(deal)
    end do
  end subroutine

  subroutine submit(self, wanted)
    class(book), intent(inout) :: self
    type(order), value :: wanted
    if (wanted%side > 0) then
      call match(self%offers, self%bids)
    else
      call match(self%bids, self%offers)
    end if
  contains
    subroutine match(theirs, ours)
      type(level), pointer, intent(inout) :: theirs, ours
      type(order), pointer :: other
      integer :: quantity, parties(2)
      do while (wanted%quantity > 0)
        other => best(theirs)
        if (.not. associated(other)) exit
        if (other%expires >= self%now) then
          if (wanted%side*(wanted%price - other%price) < 0) exit
          quantity = min(wanted%quantity, other%quantity)
          parties = merge([wanted%owner, other%owner], [other%owner, wanted%owner], wanted%side > 0)
          call self%publish(trade(other%price, quantity, parties(1), parties(2), self%symbol))
          wanted%quantity = wanted%quantity - quantity
          other%quantity = other%quantity - quantity
        end if
        if (other%quantity == 0 .or. other%expires < self%now) call drop_best(theirs)
      end do
      if (wanted%quantity == 0) return
      allocate (other, source=wanted)
      call insert(ours, -wanted%side*wanted%price, other)
    end subroutine
  end subroutine
end module

module traders
  use books
  use chance
  implicit none
  type :: trader
    integer :: number = 0
    type(generator) :: dice
  contains
    procedure :: decide => decide_at_random
  end type
  type, extends(trader) :: follower
    integer :: last_seen = 1000
  contains
    procedure :: decide => follow
  end type
  type, extends(trader) :: investor
    integer :: worth = 1000
  contains
    procedure :: decide => invest
  end type
  type :: seat
    class(trader), allocatable :: holder
  end type
contains
  type(order) function decide_at_random(self, market) result(wanted)
    class(trader), intent(inout) :: self
    class(average), intent(in) :: market
    wanted%side = 2*self%dice%below(2) - 1
    wanted%price = market%mean() + self%dice%below(21) - 10
    wanted%quantity = 1 + self%dice%below(80)
    wanted%owner = self%number
  end function

  type(order) function follow(self, market) result(wanted)
    class(follower), intent(inout) :: self
    class(average), intent(in) :: market
    wanted = self%trader%decide(market)
    if (market%mean() /= self%last_seen) wanted%side = sign(1, market%mean() - self%last_seen)
    self%last_seen = market%mean()
  end function

  type(order) function invest(self, market) result(wanted)
    class(investor), intent(inout) :: self
    class(average), intent(in) :: market
    wanted = self%trader%decide(market)
    wanted%side = sign(1, self%worth - wanted%price)
    wanted%price = (3*wanted%price + self%worth)/4
    self%worth = max(900, min(1100, self%worth + self%dice%below(3) - 1))
  end function
end module

program order_book
  use traders
  implicit none
  integer, parameter :: members = 60, rounds = 90000
  type(seat) :: floor(members)
  type(book) :: exchange
  type(ledger), target :: accounts
  type(average), target :: market
  type(tape), target :: ticker
  type(order) :: wanted
  integer :: i, round
  do i = 1, members
    select case (mod(i*i + i/7, 4))
    case (0); allocate (follower :: floor(i)%holder)
    case (1); allocate (investor :: floor(i)%holder)
    case default; allocate (floor(i)%holder)
    end select
    floor(i)%holder%number = i
    floor(i)%holder%dice%state = floor(i)%holder%dice%state + 7919*i
  end do
  allocate (accounts%cash(members), accounts%shares(members), source=0_8)
  allocate (ticker%large(0), exchange%subscribers(3))
  exchange%symbol = 'WHEAT'
  exchange%subscribers(1)%it => accounts
  exchange%subscribers(2)%it => market
  exchange%subscribers(3)%it => ticker
  do round = 1, rounds
    exchange%now = round
    do i = 1, members
      wanted = floor(i)%holder%decide(market)
      wanted%expires = round + 5
      call exchange%submit(wanted)
    end do
  end do
  print '(a,1x,i0)', 'trades', exchange%trades
  do i = 1, size(exchange%subscribers)
    call exchange%subscribers(i)%it%report()
  end do
end program
