! Names that are used as what they are not.
module hidden
  implicit none
  type box
    integer, private :: secret
    integer, allocatable :: items(:)
  end type
  type, abstract :: idea
  end type
  interface either
    module procedure act
  end interface
  abstract interface
    subroutine shape_only()
    end subroutine
  end interface
  integer :: twin
contains
  subroutine act(n, m)
    integer :: n
    integer, optional :: m
  end subroutine
  integer function one()
    one = 1
  end function
end module

module rival
  integer :: twin
end module

subroutine references(open_ended)
  use hidden
  use rival
  implicit none
  type point
    integer :: x, y
  end type
  integer :: n, v(3), open_ended(*)
  type(box) :: boxes(2)
  type(point) :: p
  class(*), allocatable :: anything
  n = twin                                               ! compile-error: `twin` is ambiguous: two modules give it
  n = either                                             ! compile-error: `either` is generic, so it needs an argument
  n = box                                                ! compile-error: `box` is a type, not a value
  n = boxes(1)%secret                                    ! compile-error: `secret` is a private part of type `box`
  n = p%z                                                ! compile-error: type `point` has no component or binding `z`
  n = n%x                                                ! compile-error: `n` is integer, which has no component `x`
  v = boxes%items(1)                                     ! compile-error: `items` is allocatable or a pointer, so it
  v = open_ended                                         ! compile-error: `open_ended` is of assumed size, so it needs
  v = v(1:3:0)                                           ! compile-error: a stride cannot be zero
  n = v(1, 2)                                            ! compile-error: `v` is an array of rank 1, but has 2
  n = v(1)[1]                                            ! compile-error: `v` is not a coarray
  n = p(1)                                               ! compile-error: `p` is not an array or a function
  n = act(1)                                             ! compile-error: `act` is a subroutine, so it can only be
  n = nowhere(1)                                         ! compile-error: no function or array `nowhere` is declared
  call one()                                             ! compile-error: `one` is a function, so it cannot be called
  call v(1)                                              ! compile-error: `v` is not a subroutine
  call shape_only()                                      ! compile-error: `shape_only` is an abstract interface, so it
  call either(1.0)                                       ! compile-error: no specific procedure of the generic
  call act(1, 2, 3)                                      ! compile-error: too many arguments for `act`, which takes 2
  call act(n=1, 2)                                       ! compile-error: an argument without a keyword cannot follow
  call act(1, n=2)                                       ! compile-error: argument `n` of `act` is given twice
  call outside(size=1)                                   ! compile-error: `outside` needs an explicit interface to be
  p = point(1, 2, 3)                                     ! compile-error: type `point` has only 2 components
  p = point(1, z=2)                                      ! compile-error: type `point` has no component `z`
  p = point(1, x=2)                                      ! compile-error: the component `x` is given twice
  anything = idea()                                      ! compile-error: type `idea` is abstract, so it has no
  v = [anything]                                         ! compile-error: an item of an array constructor cannot be
  print *, 1e99                                          ! compile-error: this number is too large for real
  print *, [character(*) :: 'a']                         ! compile-error: the type of an array constructor cannot have
  v = [(n, n=1, 3, 0)]                                   ! compile-error: the step of a loop cannot be zero
end subroutine
