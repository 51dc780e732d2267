program fortran_2023
  implicit none
  integer :: a(2, 3) = reshape([1, 2, 3, 4, 5, 6], [2, 3]), i, total = 0
  integer, rank(2), allocatable :: b
  typeof(a) :: chosen
  chosen = (a(1, 1) > 1 ? 10 : a(@[2, 3]))
  allocate (b([0, 0]:[1, 2]))
  do concurrent (i = 1:3) reduce(+:total)
    total = total + i
  end do
  print '(*(i0,1x))', chosen, lbound(b), ubound(b), total      ! out: 6 0 0 1 2 6
  print '(at,lzs,f5.2,f5.1)', 'pad   ', sinpi(1 / 6.), atand(1., 1.)   ! out: pad  .50 45.0
end program
