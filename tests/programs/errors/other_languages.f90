! Slips of spelling, and notation from other languages.
program main
  implicit none
  intger :: j ! compile-error: `intger` does not start a statement
  integer :: i
  if (i = 1) stop ! compile-error: a comparison is written `==`
  if (i > 0 && i < 9) stop ! compile-error: write `.and.`
  i = i^2 ! compile-error: a power is written `**`
  i += 1 ! compile-error: `i` does not start a statement
end program
