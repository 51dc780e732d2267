program reductions
  use, intrinsic :: ieee_arithmetic
  implicit none
  integer :: m(2, 3), d
  real :: x(3), nan
  character(2) :: words(3) = ['be', 'at', 'on']
  m = reshape([4, 9, 2, 9, 7, 1], [2, 3])
  print '(*(i0,:,1x))', sum(m), product(m(1, :)), count(m > 3)          ! out: 32 56 4
  print '(*(i0,:,1x))', sum(m, 1), maxval(m, dim=2)                     ! out: 13 11 8 7 9
  do d = 1, 2
    print '(*(i0,:,1x))', minloc(m, d, mask=m > 1)
  end do
  ! out: 1 1 1
  ! out: 2 1
  print '(*(i0,:,1x))', maxloc(m), maxloc(m, back=.true.), findloc(m, 5) ! out: 2 1 2 2 0 0
  print '(*(l1))', all(m > 0), any(m > 8, 1), parity(m > 3)             ! out: TTTFF
  print '(*(i0,:,1x))', iall(m), iany(m), iparity(m)                    ! out: 0 15 0
  print '(a,1x,a,1x,i0)', maxval(words), minval(words), minloc(words)   ! out: on at 2
  nan = ieee_value(nan, ieee_quiet_nan)
  x = [nan, 3.0, 4.0]
  print '(f3.1,1x,i0,1x,f3.1)', maxval(x), minloc(x, 1), norm2(x(2:))   ! out: 4.0 2 5.0
  if (.not. ieee_is_nan(minval(x(1:1)))) error stop 1
  if (maxval(x(2:1)) /= -huge(x)) error stop 2
  if (dot_product([(1, 2), (0, 1)], [(1, 1), (2, 0)]) /= (3, -3)) error stop 3
end program
