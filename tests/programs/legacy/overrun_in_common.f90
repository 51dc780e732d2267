! flags: --keep-going -w
! A store past the end of an array in COMMON must be seen through the variable that lies there.
common /core/ k(1), next
n = 0
do i = 1, 1000
  next = 1
  k(2 + command_argument_count()) = 2
  n = n + next
end do
print '(i0)', n ! out: 2000
end
