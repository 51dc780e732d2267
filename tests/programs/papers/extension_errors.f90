! Constraints on OBJECT, paper-form SELECT TYPE and generic bindings.
module shapes
  implicit none
  type, extensible :: shape
    real :: area
  contains
    generic, pass_obj :: grow => grow_shape
  end type
  type, extends(shape) :: disc
    real :: radius
  contains
    generic, pass_obj :: grow => grow_disc ! compile-error: grow_disc
  end type
  type, extensible :: animal
  end type
contains
  subroutine grow_shape(s, by)
    object(shape) :: s
    real, intent(in) :: by
  end subroutine
  subroutine grow_disc(d, by)
    object(disc) :: d
    real, intent(inout) :: by
  end subroutine
  subroutine feed(a)
    type(animal) :: a
  end subroutine
  subroutine repoint(d)
    object(disc), pointer :: d
  end subroutine
  subroutine misuse(s)
    object(shape), pointer :: s
    call feed(s) ! compile-error: animal
    call repoint(s) ! compile-error: disc
    select type (s)
    type in (animal) ! compile-error: animal
    end select
    select type (s)
    type is (disc)
      radius = 1
    else
      area = 1 ! compile-error: `area`
    end select
  end subroutine
end module

program main
end program
