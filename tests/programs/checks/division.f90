total = 0
do i = 20000, 0, -1
  total = total + 7 / i ! runtime-error: division by zero
end do
end
