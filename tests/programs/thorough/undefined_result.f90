! flags: --check=all
print *, sign_of(0)
contains
integer function sign_of(i)
  if (i > 0) sign_of = 1
  if (i < 0) sign_of = -1
end function ! runtime-error: result `sign_of` is undefined
end
