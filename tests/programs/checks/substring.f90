character(4) :: word = 'four'
integer :: last = 5
print *, word(2:last) ! runtime-error: substring position 5 is outside the bounds 1:4 of `word`
end
