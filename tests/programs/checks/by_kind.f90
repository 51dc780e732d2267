! flags: --check=no-bounds,overflow
! One kind of check is dropped and one is added, and the rest stay.
integer :: a(2), b(2), i
common /pair/ a, b
b = [7, huge(i)]
i = 3
print '(i0)', a(i) ! out: 7
print '(i0)', b(2) + i ! runtime-error: integer overflow
end
