program statement_functions
  character :: letter*1, padded*4, line*8, word*2
  letter(i) = line(i:i)
  padded(word) = word // letter(1)
  line = 'fortran'
  print '(3a)', letter(3), padded('abc'), '|'   ! out: rabf |
end program
