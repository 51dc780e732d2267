! A disassociated selector is an error, though a disassociated target is not.
program main
  implicit none
  type, base :: shape
  end type
  type, inherit(shape) :: disc
  end type
  object(shape), pointer :: s => null()
  object(disc), pointer :: d
  d => s
  print '(l1)', associated(d)
  ! out: F
  inspect (s) ! runtime-error: `s`
  when type in (disc)
  end inspect
end program
