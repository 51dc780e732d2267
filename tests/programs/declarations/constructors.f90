! Array and structure constructors whose sizes are known only at run time.
program constructors
  implicit none
  type item
    character(:), allocatable :: name
    integer, allocatable :: codes(:)
    class(*), allocatable :: extra
  end type
  type, extends(item) :: priced
    real :: price = 1
  end type
  type(item), allocatable :: items(:)
  type(priced) :: p
  integer, allocatable :: v(:)
  integer :: i, j, n
  character(:), allocatable :: words(:)
  n = 3
  v = [((i*j, j=1, i), i=1, n), (0, i=n, 1)]
  v = [v(::2), -1, pack(v, v > 4), [integer ::]]
  print '(*(i0,1x))', v                                                 ! out: 1 4 6 -1 6 9
  print '(*(f0.1,1x))', [real :: n, 2.5d0, v(:2)], (/(i/2.0, i=n, 1, -2)/)  ! out: 3.0 2.5 1.0 4.0 1.5 .5
  words = [character(n) :: 'a', 'bcdef', repeat('x', n - 1)]
  words = [words, (words(i)(n:)//'..', i=1, 2)]
  print '(*(a,"|"))', words                                             ! out: a  |bcd|xx | ..|d..|
  items = [item('first', [1, 2]), item(codes=v, name='second')]
  items = [items, item('third', null(), 2.5)]
  print '(*(a,1x,l1,1x))', (items(i)%name, allocated(items(i)%codes), i=1, 3)  ! out: first T second T third F
  p = priced(item=items(2), price=2.0)
  print '(a,i2,f4.1)', p%name, size(p%codes), p%price                   ! out: second 6 2.0
  p = priced('flat', [1])
  print '(a,i2,f4.1)', p%item%name, size(p%codes), p%price              ! out: flat 1 1.0
end program
