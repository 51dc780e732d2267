! compile-error: 7 result
! The message must say to assign to the result.
print *, f(2.0)
contains
  real function f(x)
    real :: x
    return x*x
  end function
end
