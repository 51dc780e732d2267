! Pointing an OBJECT pointer of a more extended type at a target checks its dynamic type.
program main
  implicit none
  type, extensible :: shape
  end type
  type, extends(shape) :: disc
  end type
  object(shape), pointer :: s
  object(disc), pointer :: d
  allocate (s)
  d => s ! runtime-error: disc
end program
