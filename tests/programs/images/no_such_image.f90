integer :: a[*]
a = 1
print *, a[5]        ! runtime-error: there is no image 5
end
