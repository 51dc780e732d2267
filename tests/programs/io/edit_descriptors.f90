program edit_descriptors
  implicit none
  character(20) :: line
  integer :: i, j
  real :: x
  print '(i5.3,b6,o4,z4.3,i2)', 7, 5, 8, 255, 100
  print '(f7.2,e12.3,es11.2e1,en12.2,d11.3)', -1.005, 1234.5, 1234.5, 12345.6, 1d-3
  print '(g10.3,g10.3,1x,g0,1x,g0.3)', 1.5, 1.5e10, 42, 2.0 / 3
  print '(sp,i3,ss,i3,2p,f8.1,0p,dc,f5.1,dp,ru,f5.1,rd,f5.1)', 1, 1, 1.5, 1.5, 1.01, 1.09
  print '(a,t10,a,tl4,a,tr5,l1,:,a)', 'ab', 'cd', 'x', .true.
  print '(2(i1,"-"),/,(2i2))', 1, 2, 3, 4, 5
  line = '1 2  3 1500'
  read (line, '(bz,i3,bn,i4,f4.2)') i, j, x
  print *, i, j, x, (1.0, -2.0), .false., 'end'
end program
! out:   007   101  10 0FF**
! out:   -1.00   0.123E+04    1.23E+3   12.35E+03  0.100D-02
! out:   1.50     0.150E+11 42 0.667
! out:  +1  1   150.0  1,5  1.1  1.0
! out: ab     x cd  T
! out: 1-2-
! out:  3 4
! out:  5
! out:          102           3   15.0000000                (1.00000000,-2.00000000) F end
