! flags: --check=all
integer(8) :: factorial = 1
do i = 1, 25
  factorial = factorial * i ! runtime-error: integer overflow
end do
end
