program repeated_attribute
  real, dimension(2), dimension(3) :: a     ! compile-error: already has such an attribute
end program
