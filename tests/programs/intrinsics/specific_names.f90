! The specific names of FORTRAN 77 and of vendors, called and passed.
program specific_names
  intrinsic :: dsqrt, iabs, len, cos
  procedure(cos), pointer :: wave
  print '(*(f4.1))', amax0(1, 4), alog10(100.), dfloat(3), dimag(dcmplx(1, 2)), cabs((3., 4.))  ! out:  4.0 2.0 3.0 2.0 5.0
  print '(*(i0,1x))', max1(1.5, 2.5), idnint(2.5d0), lshift(1, 4), kind(int8(1)), iargc()       ! out: 2 3 16 8 0
  call apply(dsqrt, iabs, len)                                                                  ! out: 3.0 7 4
  wave => cos
  print '(f3.1)', wave(0.0)                                                                     ! out: 1.0
  print '(f4.1)', second()                                                                      ! out: -1.0
end program

subroutine apply(f, g, h)
  double precision, external :: f
  integer, external :: g, h
  print '(f3.1,2(1x,i0))', f(9d0), g(-7), h('four')
end subroutine

! The program's own procedure comes before a vendor's intrinsic.
function second()
  second = -1
end function
