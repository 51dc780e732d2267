! flags: --trap=invalid
program trap_in_reduction
  real(8) :: a(100) = 1, large = huge(1d0)
  a(40) = large*2
  a(70) = -a(40)
  print *, sum(a)  ! runtime-error: Infinity + -Infinity gives NaN
end program
