! Keywords, arguments that may be left out, and intrinsics with several forms.
program keywords
  implicit none
  integer :: a(2, 3) = reshape([3, 1, 4, 1, 5, 9], [2, 3]), bits
  integer, allocatable :: first(:), last(:)
  print '(*(i0,1x))', sum(a, a > 3), sum(mask=a > 3, dim=1, array=a)   ! out: 18 0 4 14
  print '(*(i0,1x))', maxloc(a, a < 9), findloc(a, 1, back=.true.)     ! out: 1 3 2 2
  print '(*(i0,1x))', max(a3=7, a1=1, a2=2), min(4, 3, a9=2), biggest(1, 2), biggest(1, 2, 3)  ! out: 7 2 2 3
  print '(*(f6.3))', atan(1.0, -1.0), bessel_jn(0, 2, 1.0)             ! out:  2.356 0.765 0.440 0.115
  print '(*(f4.1))', pair(1.0), pair(1.0, 2.0)                         ! out:  1.0 0.0 1.0 2.0
  print '(*(l1))', bge(-1_1, 255), bgt(z'ff', 1_1), llt('a', 'b')      ! out: TTT
  print '(*(i0,1x))', iand(z'0f', 60_2), kind(ior(1_8, z'10')), int(z'7f', 1)  ! out: 12 8 127
  bits = 255
  call mvbits(5, 0, 3, bits, 2)
  print '(i0)', bits                                                   ! out: 247
  call tokenize('a,bc,', ',', first, last)
  print '(*(i0,1x))', first, last                                      ! out: 1 3 6 1 4 5
contains
  integer function biggest(i, j, k)
    integer :: i, j
    integer, optional :: k
    biggest = max(i, j, k)
  end function
  complex function pair(x, y)
    real :: x
    real, optional :: y
    pair = cmplx(x, y)
  end function
end program
