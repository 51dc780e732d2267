! flags: --check=all
! COMMON and EQUIVALENCE start undefined, apart from what DATA gives, and a store through any view defines them.
integer :: given, stored, never, word
character(4) :: text
real :: x
common /shared/ given, stored, never
equivalence (word, text, x)
call store
word = -3
print '(2i2, i4)', given, stored, ichar(text(1:1)) ! out:  1 2 253
print *, never ! runtime-error: `never` is read while it is undefined
end
block data
  common /shared/ i, j, k
  data i /1/
end
subroutine store
  common /shared/ n(3)
  n(2) = 2
end
