! References to intrinsics that fit none of their forms.
subroutine intrinsic_forms
  use iso_c_binding
  type t
    integer :: n
  end type
  type(t) :: things(2)
  type(c_ptr) :: address
  real :: v(2)
  real, pointer :: p, array(:)
  intrinsic max, cpu_time, sin
  x = cpu_time(x)                                        ! compile-error: `cpu_time` is a subroutine, so it can only
  call sin(x)                                            ! compile-error: `sin` is a function, so it cannot be called
  call apply(max)                                        ! compile-error: the intrinsic `max` has no specific form, so
  v = matmul(v, v)                                       ! compile-error: `matmul` takes two matrices, or a matrix and
  things = eoshift(things, 1)                            ! compile-error: `eoshift` of type(t) needs a BOUNDARY
  print *, associated(p, x)                              ! compile-error: the TARGET of `associated` must be a pointer
  print *, cmplx((1.0, 2.0), 3.0)                        ! compile-error: `cmplx` takes no Y when X is complex
  print *, iand(z'1', z'2')                              ! compile-error: the arguments of `iand` cannot all be BOZ
  print *, selected_real_kind()                          ! compile-error: `selected_real_kind` needs at least one
  print *, same_type_as(x, x)                            ! compile-error: the argument of `same_type_as` must be of an
  print *, lcobound(v)                                   ! compile-error: the argument of `lcobound` must be a coarray
  call move_alloc(v, v)                                  ! compile-error: `v` must be allocatable to be given to
  call c_f_pointer(address, array)                       ! compile-error: `c_f_pointer` takes a SHAPE if, and only if
end subroutine
