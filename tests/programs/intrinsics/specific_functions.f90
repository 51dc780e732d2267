! Each specific name gives what its generic name gives, and some can be passed as arguments.
program specific_functions
  implicit none
  real, volatile :: x = 0.5, y = -2.25
  real(8), volatile :: d = 0.5d0, e = -2.25d0
  complex, volatile :: c = (1, 2)
  complex(8), volatile :: z = (1, 2)
  integer, volatile :: i = 7, j = -3
  intrinsic dsqrt, iabs, amod, cabs, len, index
  print '(*(i0,1x))', iabs(j), idim(i, j), isign(i, j), max0(i, j), min0(i, j), max1(x, y), min1(x, y), ifix(y)
  ! out: 3 10 -7 7 -3 0 -2 -2
  print '(*(i0,1x))', idint(e), idnint(e), int2(y), int8(y), lnblnk('ab ')  ! out: -2 -2 -2 -2 2
  print '(*(f0.2,1x))', float(i), amax0(i, j), amin0(i, j), amax1(x, y), amin1(x, y), amod(y, x), sngl(e), dprod(x, y)
  ! out: 7.00 7.00 -3.00 .50 -2.25 -.25 -2.25 -1.12
  print '(*(f0.2,1x))', dabs(e), ddim(d, e), dint(e), dnint(e), dmax1(d, e), dmin1(d, e), dmod(e, d), dsign(d, e)
  ! out: 2.25 2.75 -2.00 -2.00 .50 -2.25 -.25 -.50
  print '(*(f0.3,1x))', alog(x), alog10(x), dacos(d), dasin(d), datan(d), datan2(d, e), dcos(d), dcosh(d), dexp(d)
  ! out: -.693 -.301 1.047 .524 .464 2.923 .878 1.128 1.649
  print '(*(f0.3,1x))', dlog(d), dlog10(d), dsin(d), dsinh(d), dsqrt(d), dtan(d), dtanh(d), dfloat(i)
  ! out: -.693 -.301 .479 .521 .707 .546 .462 7.000
  print '(*(f0.3,1x))', cabs(c), ccos(c), cexp(c), clog(c), csin(c), csqrt(c)
  ! out: 2.236 2.033 -3.052 -1.131 2.472 .805 1.107 3.166 1.960 1.272 .786
  print '(*(f0.3,1x))', cdabs(z), zcos(z), cdexp(z), zlog(z), cdsin(z), zsqrt(z)
  ! out: 2.236 2.033 -3.052 -1.131 2.472 .805 1.107 3.166 1.960 1.272 .786
  print '(*(f0.3,1x))', besj0(x), besj1(x), besjn(2, x), besy0(x), besy1(x), besyn(2, x), dbesj0(d), dbesyn(1, d)
  ! out: .938 .242 .031 -.445 -1.471 -5.441 .938 -1.471
  print '(*(f0.3,1x))', derf(d), derfc(d), dgamma(d), dlgama(d), algama(x), lgamma(x), dasinh(d), datanh(d)
  ! out: .520 .480 1.772 .572 .572 .572 .481 .549
  print '(*(f0.1,1x))', complex(i, y), imag(c), imagpart(z), realpart(z)  ! out: 7.0 -2.2 2.0 2.0 1.0
  print '(*(l1))', isnan(x), lge('b', 'a'), lgt('a', 'a'), lle('a', 'a '), llt('B', 'a')  ! out: FTFTT
  call use_them(dsqrt, iabs, amod, cabs)                                ! out: 2.0 3 1.5 5.0
contains
  subroutine use_them(root, magnitude, remainder, modulus)
    real(8), external :: root
    integer, external :: magnitude
    real, external :: remainder, modulus
    print '(f3.1,i2,2f4.1)', root(4d0), magnitude(-3), remainder(5.5, 2.0), modulus((3.0, 4.0))
  end subroutine
end program
