! flags: --check=all
! runtime-error: 11 contiguous
! A CONTIGUOUS pointer must not be aimed at a section with gaps.
program strided
  implicit none
  integer, target :: a(6)
  integer, pointer, contiguous :: p(:)
  integer :: step
  a = [1, 2, 3, 4, 5, 6]
  step = 2
  p => a(::step)
  print *, p
end program
