! A SIMPLE procedure sees only its arguments and constants.
module rates
  implicit none
  real, parameter :: fixed = 2
  real :: current = 3
contains
  pure real function scaled(x)
    real, intent(in) :: x
    scaled = x*current
  end function
  simple real function doubled(x)
    real, intent(in) :: x
    doubled = sqrt(x)*fixed
    doubled = x*current ! compile-error: cannot use `current`
    doubled = scaled(x) ! compile-error: cannot call `scaled`
  end function
end module

program main
  use rates
  procedure(sin), pointer :: p
  p => scaled
end program
