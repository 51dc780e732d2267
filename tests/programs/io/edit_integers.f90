! I, B, O, Z and G editing of integers, in both directions.
program edit_integers
  implicit none
  integer :: a, b, c, status
  integer(1) :: small
  integer(16) :: wide
  character(60) :: text
  print '(i5,i5.3,i2,i0,1x,i0.4,i3.0,"|")', 42, -7, 100, -15, 12, 0     ! out:    42 -007**-15 0012   |
  print '(sp,i4,i0,ss,i4,s,i4)', 1, 0, 2, 3                             ! out:   +1+0   2   3
  print '(b8,b10.8,1x,b0,o4,o6.5,z4,z6.4,1x,z0)', 5, 5, 0, 8, 64, 255, 255, -1
  ! out:      101  00000101 0  10 00100  FF  00FF FFFFFFFF
  print '(z2,1x,z4,1x,z0,1x,o0,z1)', -1_1, -2_2, -3_8, -1_1, 16         ! out: FF FFFE FFFFFFFFFFFFFFFD 377*
  print '(z8,1x,z16,1x,b0)', 1.0, -2d0, .true.                          ! out: 3F800000 C000000000000000 1
  print '(g6.2,1x,g0,1x,i0)', 12, -huge(1_8), huge(wide)
  ! out:     12 -9223372036854775807 170141183460469231731687303715884105727
  print '(z0,1x,i41)', huge(wide), -huge(wide)
  ! out: 7FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF  -170141183460469231731687303715884105727
  text = ' 1 2  -3+4'
  read (text, '(i4,i4,i2)') a, b, c
  print '(*(i0,1x))', a, b, c                                           ! out: 12 -3 4
  read (text, '(bz,i5,bn,i3,t40,i3)') a, b, c
  print '(*(i0,1x))', a, b, c                                           ! out: 1020 -3 0
  text = '101 17 fF'
  read (text, '(b3,o3,z3)') a, b, c
  print '(*(i0,1x))', a, b, c                                           ! out: 5 15 255
  text = '1,22,333'
  read (text, '(3i5)') a, b, c
  print '(*(i0,1x))', a, b, c                                           ! out: 1 22 333
  text = '-170141183460469231731687303715884105727'
  read (text, '(i40)') wide
  print '(l1)', wide == -huge(wide)                                     ! out: T
  read (text, '(i4)', iostat=status) small
  print '(i0)', status                                                  ! out: 5011
  text = '1x 2'
  read (text, '(i2)', iostat=status) a
  print '(i0)', status                                                  ! out: 5010
  read (text, '(2x,b2)', iostat=status) a
  print '(i0)', status                                                  ! out: 5010
end program
