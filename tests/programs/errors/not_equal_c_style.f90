! compile-error: 4 /=
! The message must say how inequality is written.
i = 1
if (i != 2) print *, 'not two'
end
