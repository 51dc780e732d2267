program large_data
  integer :: big(3000, 1000), rest(2)
  data big, rest /3000001*7, 8/
  print '(*(i0,1x))', sum(big), rest   ! out: 21000000 7 8
end program
