! Attributes that do not fit what they are given to.
subroutine entities(a, b, c, d)
  type t
  end type
  integer, parameter :: lacking                          ! compile-error: the constant `lacking` needs a value
  integer, pointer :: p = 1                              ! compile-error: the pointer `p` must be initialized with
  integer, allocatable :: q = 1                          ! compile-error: the allocatable `q` cannot be initialized
  integer :: r => null()                                 ! compile-error: `r` is not a pointer, so `=>` cannot
  class(t) :: s                                          ! compile-error: `s` is polymorphic, so it must be a dummy
  type(*) :: u                                           ! compile-error: `u` is of assumed type, so it must be a
  character(:) :: v                                      ! compile-error: `v` has a deferred length, so it must be
  character(*) :: w                                      ! compile-error: `w` has an assumed length, so it must be a
  integer :: x(:)                                        ! compile-error: `x` has a deferred shape, so it must be
  integer :: y(*)                                        ! compile-error: `y` has an assumed size, so it must be a
  integer :: z(..)                                       ! compile-error: `z` has an assumed rank, so it must be a
  integer, contiguous :: e(3)                            ! compile-error: `e` is CONTIGUOUS, so it must be an array
  integer :: f*3                                         ! compile-error: there is no integer of kind 3
  integer :: a = 1                                       ! compile-error: `a` is a dummy argument or result, so it
  integer, value, intent(out) :: b                       ! compile-error: `b` has the VALUE attribute, so its intent
  integer, volatile, intent(in) :: c                     ! compile-error: `c` cannot be both VOLATILE and INTENT(IN)
  integer, value :: d(*)                                 ! compile-error: `d` has an assumed size, so it cannot have
  integer, private :: g                                  ! compile-error: PUBLIC and PRIVATE are allowed only in a
  integer, protected :: h                                ! compile-error: `h` cannot be PROTECTED outside the
  procedure(missing) :: k                                ! compile-error: interface `missing` is not declared
end subroutine

pure real function restricted(x, f)
  real :: x                                              ! compile-error: the argument `x` of a pure or elemental
  real, external :: f                                    ! compile-error: the argument `f` of a pure procedure must be
  integer :: kept = 0                                    ! compile-error: `kept` is in a pure procedure, so it cannot
  integer, volatile :: changing                          ! compile-error: `changing` is in a pure procedure, so it
  restricted = 0
end function

subroutine implicit_rules
  implicit integer (a-c)
  implicit real (c)                                      ! compile-error: the letter `c` already has an implicit type
  implicit none                                          ! compile-error: IMPLICIT NONE cannot follow an IMPLICIT
end subroutine

subroutine components(n)
  type t
    integer :: a
    real :: a                                            ! compile-error: type `t` already has a component `a`
    integer, save :: b                                   ! compile-error: the component `b` cannot have this attribute
    character(:) :: c                                    ! compile-error: the component `c` has a deferred length, so
    integer :: d(:)                                      ! compile-error: the component `d` has a deferred shape, so
    integer :: e(n)                                      ! compile-error: the component `e` has a bound that depends
    procedure(), nopass :: f                             ! compile-error: the component `f` is a procedure, so it must
  end type
end subroutine

subroutine constants
  integer, parameter :: a = 1/0                          ! compile-error: the value of `a` cannot be evaluated: it
  integer, parameter :: b(2) = [1, 2, 3]                 ! compile-error: the shapes differ in dimension 1: 2 against
  integer, parameter :: c(2, 2) = reshape([1, 2, 3], [2, 2]) ! compile-error: `reshape` is given 3 elements for a
  integer, parameter :: d(1, 1) = reshape([1], [1, 1], order=[1, 1]) ! compile-error: the value of `d` cannot be
  integer, parameter :: e = mod(1, 0)                    ! compile-error: `mod` is given a second argument of zero
  integer, parameter :: f = irand()                      ! compile-error: the value of `f` must be constant, but this
end subroutine

subroutine initial_data(dummy)
  integer :: a, b(2), c, dummy
  integer, allocatable :: d(:)
  data dummy /1/                                         ! compile-error: `dummy` is a dummy argument, a result or an
  data d(1) /1/                                          ! compile-error: `d` is part of an allocatable or of a
  data c /b/                                             ! compile-error: a value in DATA must be a scalar
end subroutine

subroutine storage
  integer :: a(2), b(2), c(4)
  equivalence (a(1), b(1)), (a(1), b(2))                 ! compile-error: with this EQUIVALENCE, `b` would be in two
  equivalence (c(1:2), k)                                ! compile-error: an array section cannot be in EQUIVALENCE
end subroutine
