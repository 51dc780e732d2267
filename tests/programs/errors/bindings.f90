! Type-bound procedures and generics that break their rules.
module bindings
  implicit none
  type, abstract :: base
    integer :: field
  contains
    procedure(method), deferred :: required
    procedure, deferred :: vague                         ! compile-error: the binding `vague` needs both DEFERRED and
    procedure :: bare                                    ! compile-error: `bare` has no argument for the passed object
    procedure, pass(other) :: misnamed => method         ! compile-error: `method` has no argument `other` for the
    procedure :: stranger                                ! compile-error: the passed object `self` of `stranger` must
    procedure :: many                                    ! compile-error: the passed object `self` of `many` must be a
    procedure :: again => method
    procedure :: again => method                         ! compile-error: the type already has a binding `again`
  end type
  type, abstract :: root
  contains
    procedure(of_root), deferred :: required
  end type
  type, extends(root) :: lazy                            ! compile-error: type `lazy` must override the deferred
  end type
  interface mixed
    module procedure bare, plus                          ! compile-error: the generic `mixed` cannot have both
  end interface
  interface operator(+)
    module procedure plus                                ! compile-error: `plus` defines `operator(+)`, so it must not
  end interface
contains
  subroutine method(self)
    class(base) :: self
  end subroutine
  subroutine of_root(self)
    class(root) :: self
  end subroutine
  subroutine bare()
  end subroutine
  subroutine stranger(self)
    integer :: self
  end subroutine
  subroutine many(self)
    class(base) :: self(:)
  end subroutine
  integer function plus(a, b)
    integer, intent(in) :: a, b
    plus = a
  end function
  subroutine characteristics()
    procedure(plus), pointer :: f
    procedure(method), pointer :: s
    f => bare                                            ! compile-error: `f` cannot point to `bare`: a function is
    s => plus                                            ! compile-error: `s` cannot point to `plus`: a subroutine is
    s => bare                                            ! compile-error: `s` cannot point to `bare`: it has 0
    s => many                                            ! compile-error: `s` cannot point to `many`: argument `self`
  end subroutine
end module
