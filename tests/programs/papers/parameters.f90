! LEN parameters with extension, bindings, FINAL, ALLOCATE, automatic objects, results, sections and I/O.
module grids
  implicit none
  integer :: finalized = 0
  type :: row(k, n)
    integer, kind :: k = 4
    integer(8), len :: n
    character(n) :: tag
    real(k) :: x(0:n - 1)
    integer :: after = 7
  contains
    procedure :: total
    final :: forget
  end type
  type, extends(row) :: padded(m)
    integer, len :: m = 2
    integer :: pad(m*n)
  end type
  type :: table(n)
    type(row(4, n + 1)) :: rows(n)
    type(row(4, :)), allocatable :: spare
  end type
contains
  real function total(self)
    class(row(4, *)), intent(in) :: self
    total = sum(self%x)
  end function
  subroutine forget(self)
    type(row(4, *)), intent(inout) :: self
    finalized = finalized + int(self%n)
  end subroutine
  function ramp(n) result(r)
    integer, intent(in) :: n
    type(row(4, n)) :: r
    integer :: i
    r%tag = repeat('r', n)
    r%x = [(i, i=1, n)]
  end function
  subroutine automatic(n)
    integer, intent(in) :: n
    type(table(n)), target :: t
    real, pointer :: firsts(:)
    integer :: i
    do i = 1, n
      t%rows(i)%x = i
    end do
    firsts => t%rows%x(0)
    print '(*(i0,:,1x))', int(firsts), t%rows(n)%n, t%rows(n)%after
  end subroutine
end module

program main
  use grids
  implicit none
  class(row(4, :)), allocatable :: any, copy
  type(row(4, :)), allocatable :: many(:)
  type(row(n=3)) :: fixed
  character(40) :: line
  fixed = ramp(3)
  print '(a,1x,f0.1)', fixed%tag, fixed%total()
  ! out: rrr 6.0
  call automatic(3)
  ! out: 1 2 3 4 7
  allocate (padded(4, 2, m=3) :: any)
  any%x = 2
  allocate (copy, source=any)
  select type (copy)
  type is (padded(4, *, *))
    print '(3(i0,1x),f0.1)', copy%n, copy%m, size(copy%pad), copy%total()
  end select
  ! out: 2 3 6 4.0
  allocate (many(2), mold=fixed)
  print '(i0,1x,i0)', many%n, many(2)%after
  ! out: 3 7
  write (line, '(a,3f4.1,i2)') fixed
  read (line, '(a,3f4.1,i2)') many(2)
  print '(a,1x,f0.1)', many(2)%tag, many(2)%x(2)
  ! out: rrr 3.0
  finalized = 0
  deallocate (any)
  print '(i0,1x,i0)', finalized, kind(fixed%n)
  ! out: 2 8
end program
