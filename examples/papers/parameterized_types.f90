! J3/96-141r1: a polynomial whose precision and degree are parameters of its type.
module polynomials
  implicit none

  ! `precision` is a KIND parameter because a kind selector uses it. `degree` is a length.
  type polynomial(precision, degree)
    real(precision) :: coefficients(0:degree)
  end type

contains

  function derivative(p) result(d)
    type(polynomial(8, *)), intent(in) :: p
    type(polynomial(8, p%degree - 1)) :: d
    integer :: power
    d%coefficients = [(power*p%coefficients(power), power=1, p%degree)]
  end function

end module

program main
  use polynomials
  implicit none
  type(polynomial(8, :)), allocatable :: p

  ! The paper's constructor lists the components, and then the parameters.
  p = polynomial([1, 0, -3, 2], precision=8, degree=3)
  do while (p%degree > 0)
    p = derivative(p)
    print '(a,i0,a,*(f6.1))', 'degree ', p%degree, ':', p%coefficients
  end do
end program
! out: degree 2:   0.0  -6.0   6.0
! out: degree 1:  -6.0  12.0
! out: degree 0:  12.0
