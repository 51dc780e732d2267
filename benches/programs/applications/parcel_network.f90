! A discrete-event simulation of a parcel network: polymorphic events in a binary heap, a hash table from
! strings to unlimited polymorphic values, and shortest paths.
module problem_size
  implicit none
  integer, parameter :: n_parcels = 300000
end module problem_size

module tables
  use, intrinsic :: iso_fortran_env, only: int64
  implicit none
  private
  public :: table

  type :: entry
    character(:), allocatable :: key
    class(*), allocatable :: value
    type(entry), pointer :: next => null()
  end type entry

  type :: bucket
    type(entry), pointer :: first => null()
  end type bucket

  type :: table
    type(bucket) :: buckets(0:1023)
  contains
    procedure :: put, find
  end type table
contains
  pure integer function hash(key)
    character(*), intent(in) :: key
    integer(int64) :: mixed
    integer :: i
    mixed = 5381
    do i = 1, len(key)
      mixed = iand(33*mixed + ichar(key(i:i)), 2147483647_int64)
    end do
    hash = int(mod(mixed, 1024_int64))
  end function hash

  subroutine put(self, key, value)
    class(table), intent(inout) :: self
    character(*), intent(in) :: key
    class(*), intent(in) :: value
    type(entry), pointer :: new
    allocate (new)
    new%key = key
    allocate (new%value, source=value)
    new%next => self%buckets(hash(key))%first
    self%buckets(hash(key))%first => new
  end subroutine put

  function find(self, key) result(value)
    class(table), intent(in) :: self
    character(*), intent(in) :: key
    class(*), pointer :: value
    type(entry), pointer :: here
    value => null()
    here => self%buckets(hash(key))%first
    do while (associated(here))
      if (here%key == key) then
        value => here%value
        return
      end if
      here => here%next
    end do
  end function find
end module tables

module calendar
  implicit none

  type, abstract :: event
    integer :: time = 0
  contains
    procedure(happening), deferred :: happen
  end type event

  abstract interface
    subroutine happening(self)
      import :: event
      class(event), intent(in) :: self
    end subroutine happening
  end interface

  type, private :: slot
    class(event), allocatable :: item
  end type slot

  type(slot), private :: heap(100000)
  integer, private :: pending = 0
contains
  subroutine schedule(new)
    class(event), intent(in) :: new
    integer :: i
    pending = pending + 1
    i = pending
    do while (i > 1)
      if (heap(i/2)%item%time <= new%time) exit
      call move_alloc(heap(i/2)%item, heap(i)%item)
      i = i/2
    end do
    allocate (heap(i)%item, source=new)
  end subroutine schedule

  subroutine take_next(next)
    class(event), allocatable, intent(out) :: next
    class(event), allocatable :: last
    integer :: i, child
    if (pending == 0) return
    call move_alloc(heap(1)%item, next)
    if (pending > 1) call move_alloc(heap(pending)%item, last)
    pending = pending - 1
    i = 1
    do while (2*i <= pending)
      child = 2*i
      if (child < pending) then
        if (heap(child + 1)%item%time < heap(child)%item%time) child = child + 1
      end if
      if (last%time <= heap(child)%item%time) exit
      call move_alloc(heap(child)%item, heap(i)%item)
      i = child
    end do
    if (allocated(last)) call move_alloc(last, heap(i)%item)
  end subroutine take_next
end module calendar

module network
  use, intrinsic :: iso_fortran_env, only: int64
  use calendar
  use tables
  use problem_size
  implicit none
  integer, parameter :: n_depots = 200

  type :: depot
    integer :: number, free_at = 0, handled = 0
  end type depot

  type, extends(event) :: order
    integer :: remaining
  contains
    procedure :: happen => place_order
  end type order

  type, extends(event) :: arrival
    character(:), allocatable :: place
    integer :: destination, sent
  contains
    procedure :: happen => arrive
  end type arrival

  type, extends(event) :: departure
    integer :: from, destination, sent
  contains
    procedure :: happen => depart
  end type departure

  type(table) :: directory
  character(12) :: names(n_depots)
  integer :: distance(n_depots, n_depots), via(n_depots, n_depots)
  integer(int64) :: seed = 1962, delivered = 0, total_time = 0
contains
  integer function draw(bound)
    integer, intent(in) :: bound
    seed = mod(seed*48271_int64, 2147483647_int64)
    draw = 1 + int(mod(seed, int(bound, int64)))
  end function draw

  subroutine build_network()
    integer :: i, j, k
    distance = 1000000
    do i = 1, n_depots
      write (names(i), '(a, i0)') 'depot-', 37*i
      call directory%put(trim(names(i)), depot(i))
      do k = 1, 3
        j = mod(i, n_depots) + 1
        if (k > 1) j = draw(n_depots)
        distance(i, j) = 20 + draw(200)
        via(i, j) = j
      end do
      distance(i, i) = 0
    end do
    do k = 1, n_depots
      do j = 1, n_depots
        do i = 1, n_depots
          if (distance(i, k) + distance(k, j) < distance(i, j)) then
            distance(i, j) = distance(i, k) + distance(k, j)
            via(i, j) = via(i, k)
          end if
        end do
      end do
    end do
  end subroutine build_network

  subroutine send(time, place, destination, sent)
    integer, intent(in) :: time, place, destination, sent
    type(arrival) :: next
    next%time = time
    next%place = trim(names(place))
    next%destination = destination
    next%sent = sent
    call schedule(next)
  end subroutine send

  subroutine place_order(self)
    class(order), intent(in) :: self
    integer :: from, to
    from = draw(n_depots)
    to = draw(n_depots)
    call send(self%time, from, to, self%time)
    if (self%remaining > 1) call schedule(order(self%time + draw(3), self%remaining - 1))
  end subroutine place_order

  subroutine arrive(self)
    class(arrival), intent(in) :: self
    class(*), pointer :: found
    found => directory%find(self%place)
    select type (found)
    type is (depot)
      found%handled = found%handled + 1
      if (found%number == self%destination) then
        delivered = delivered + 1
        total_time = total_time + (self%time - self%sent)
      else
        found%free_at = max(found%free_at, self%time) + draw(4)
        call schedule(departure(found%free_at, found%number, self%destination, self%sent))
      end if
    class default
      error stop 'not a depot'
    end select
  end subroutine arrive

  subroutine depart(self)
    class(departure), intent(in) :: self
    integer :: next
    next = via(self%from, self%destination)
    call send(self%time + distance(self%from, next), next, self%destination, self%sent)
  end subroutine depart
end module network

program parcel_network
  use network
  implicit none
  class(event), allocatable :: next

  call build_network()
  call schedule(order(0, n_parcels))
  do
    call take_next(next)
    if (.not. allocated(next)) exit
    call next%happen()
  end do
  print '(a, i12)', 'delivered ', delivered
  print '(a, i12)', 'total time', total_time
end program parcel_network
