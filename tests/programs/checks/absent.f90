call show()
contains
subroutine show(width)
  integer, optional :: width
  print *, width + 1 ! runtime-error: optional argument `width` is absent
end subroutine
end
