! flags: --check=all
type sample
  integer :: count
  complex :: level
end type
type(sample) :: s
s%count = 1
s%level%re = 1
print *, s ! runtime-error: `s` is read while it is undefined
end
