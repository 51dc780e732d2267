! Three images pass values round a ring, and then say how many images' memories each has mapped from a file.
program neighbours
  use iso_c_binding
  implicit none
  interface
    type(c_ptr) function malloc(bytes) bind(c)
      import
      integer(c_size_t), value :: bytes
    end function
  end interface
  type :: box
    integer, pointer :: outside(:)
  end type
  type(box) :: boxed[*]
  integer :: inside(3)[*], files[*], me, next, last, round, total

  me = this_image()
  next = 1 + mod(me, 3)
  last = 1 + mod(me + 1, 3)
  call c_f_pointer(malloc(12_c_size_t), boxed%outside, [3])
  sync all
  do round = 1, 50
    inside(:)[next] = me*round
    boxed[next]%outside(:) = -me*round
    sync all
    if (any(inside /= last*round) .or. any(boxed%outside /= -inside)) error stop 1
    if (inside(2)[last] /= next*round .or. boxed[last]%outside(3) /= -next*round) error stop 2
    total = inside(1)
    call co_sum(total)
    if (total /= 6*round) error stop 3
  end do
  files = mapped_files()
  sync all
  if (me == 1) print '(3i2)', files[1], files[2], files[3]
contains
  integer function mapped_files() result(n)
    character(300) :: line
    integer :: unit, status
    n = 0
    open (newunit=unit, file='/proc/self/maps', action='read')
    do
      read (unit, '(a)', iostat=status) line
      if (status /= 0) exit
      if (index(line, 'memfd:fvm-') > 0 .and. index(line, ' 00000000 ') > 0) n = n + 1
    end do
  end function
end program
