program wide_kinds
  implicit none
  real(16) :: x = 2
  complex(16) :: z = (3, 4)
  integer(16) :: n = 2_16**100
  character(3, kind=4) :: word
  print '(f0.30,1x,f0.1,1x,i0)', sqrt(x), abs(z), n / 3   ! out: 1.414213562373095048801688724210 5.0 422550200076076467165567735125
  word = char(955, 4) // 4_'b'
  print '(*(i0,1x))', ichar(word(1:1)), len_trim(word), index(word, 4_'b'), storage_size(word)   ! out: 955 2 2 96
end program
