! flags: --check=all
real :: total
do i = 1, 3
  total = total + i ! runtime-error: `total` is read while it is undefined
end do
end
