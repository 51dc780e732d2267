! runtime-error: 11 deallocate
! An allocatable must not be deallocated through a pointer: it would stay allocated,
! and share its memory with the next allocation.
program by_pointer
  implicit none
  integer, allocatable, target :: a(:)
  integer, allocatable :: b(:)
  integer, pointer :: p(:)
  a = [1, 2, 3]
  p => a
  deallocate (p)
  b = [9, 9, 9]
  print *, a
end program
