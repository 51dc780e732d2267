! flags: --check=races
real :: a(100) = 1
do concurrent (i = 2:100)
  a(i) = a(i - 1) ! runtime-error: data race: `a`
end do
end
