subroutine attribute_errors(f)
  real, allocatable, contiguous :: a(:)     ! compile-error: cannot be both ALLOCATABLE and CONTIGUOUS
  real, external, intent(in) :: f           ! compile-error: cannot have an INTENT
end subroutine
program main
end program
