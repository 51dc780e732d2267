! An optional argument of an intrinsic may be a dummy that is absent, of any rank and kind.
program absent_arguments
  implicit none
  integer :: calls = 0
  call show([1., 2.])                      ! out:  1.0 0.0 2.0 0.0 2 3
  call show([1., 2.], [3d0, 4d0], 5_1)     ! out:  1.0 3.0 2.0 4.0 5 5
  print '(i0,1x,l1)', selected_real_kind(counted()), out_of_range(counted(), 1_1)   ! out: 8 F
  print '(i0)', calls                      ! out: 2
contains
  subroutine show(x, y, k)
    real :: x(:)
    real(8), optional :: y(:)
    integer(1), optional :: k
    print '(4f4.1,2i2)', cmplx(x, y), max(1, [2, 3], k)
  end subroutine
  integer function counted()
    calls = calls + 1
    counted = 10
  end function
end program
