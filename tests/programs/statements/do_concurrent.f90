! DO CONCURRENT with masks, steps and locality.
program do_concurrent
  implicit none
  integer :: m(3, 4), scratch, start, total, most
  logical :: seen
  m = 0
  scratch = -1
  start = 100
  do concurrent (integer :: i=1:3, j=4:1:-2, i /= j) local(scratch) local_init(start) shared(m) default(none)
    scratch = 10*i
    start = start + j
    m(i, j) = start + scratch
  end do
  print '(*(i0,1x))', m, scratch, start                                 ! out: 0 0 0 112 0 132 0 0 0 114 124 134 -1 100
  total = 0
  most = 0
  seen = .false.
  do concurrent (integer(8) :: i=1:3) reduce(+:total) reduce(max:most) reduce(.or.:seen)
    if (i == 2) cycle
    total = total + m(i, 4)
    most = max(most, m(i, 2))
    seen = seen .or. i == 3
  end do
  print '(2(i0,1x),l1)', total, most, seen                              ! out: 248 132 T
end program
