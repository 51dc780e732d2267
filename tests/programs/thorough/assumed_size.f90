! The size of an actual argument follows it through assumed-size dummies and sequence association.
! flags: --check=all
real :: a(10)
call outer(a(3), 7)
print '(a)', 'fits'
! out: fits
call outer(a(3), 8)
end
subroutine outer(x, n)
  real :: x(*)
  call inner(x(2), n)
end
subroutine inner(y, n)
  real :: y(1)
  y(n) = 0 ! runtime-error: index 8 is outside the bounds 1:7 of dimension 1 of `y`
end
