integer :: a(5), n = 7
a = 0
a(n:6) = 1
a(1:n:3) = 1 ! runtime-error: index 7 is outside the bounds 1:5
end
