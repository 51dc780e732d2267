! flags: --check=all
integer, pointer :: p
call point(p)
print *, p ! runtime-error: pointer `p` is dangling
contains
subroutine point(p)
  integer, pointer :: p
  integer, target :: local
  local = 1
  p => local
end subroutine
end
