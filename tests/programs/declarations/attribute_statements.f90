! Each attribute given by a statement of its own.
module settings
  implicit integer (a-z)
  private
  public :: limit, table, bump, operator(.twice.)
  protected table
  parameter (limit = 3, doubled = 2*limit)
  dimension table(limit)
  save
  data table /1, 2, doubled/
  integer :: shared
  bind(c, name='shared_setting') :: shared
  interface operator(.twice.)
    module procedure twice
  end interface
contains
  function twice(n)
    intent(in) n
    twice = 2*n
  end function
  subroutine bump(by, times, view)
    value by
    optional times
    intent(in) :: times
    intent(in out) view
    dimension view(:)
    contiguous view
    if (present(times)) by = by*times
    table = table + by
    view = table
  end subroutine
end module

program attribute_statements
  use settings, cap => limit, operator(.dbl.) => operator(.twice.)
  implicit character*2 (c), logical (l), real(8) (x-z), complex (w)
  allocatable items(:)
  pointer item
  target items
  volatile n
  asynchronous n
  intrinsic sqrt
  external outside
  allocate (items(cap))
  n = 2
  call bump(n, view=items)
  call bump(n, 10, items)
  item => items(3)
  print '(*(i0,1x))', n, item, .dbl. table(1), len(c), kind(x), kind(w), int(outside(sqrt))  ! out: 2 28 46 2 8 4 4
end program

function outside(f)
  outside = f(16.0)
end function
