call reprot(1) ! compile-error: did you mean `report`?
end
subroutine report(i)
  print *, i
end
