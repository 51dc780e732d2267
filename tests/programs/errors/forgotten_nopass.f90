interface
  real function f(x)
  end function
end interface
type t
  procedure(f), pointer :: p      ! warning: cannot be called without NOPASS
end type
type(t) :: a
print *, a%p()                    ! compile-error: the passed object `x` of `f` must be of type `t`
end
