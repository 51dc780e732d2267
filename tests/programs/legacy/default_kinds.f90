! flags: -fdefault-real-8 -fdefault-integer-8 -fbackslash -O2 -g -Wall
! Default kinds follow the options, in declarations, literals and the results of intrinsics.
double precision :: d
print '(*(i3))', kind(i), kind(x), kind(d), kind(1), kind(1.), kind(1d0), kind(.true.), kind(size([1])), kind(real(1))
! out:   8  8 16  8  8 16  8  8  8
print '(i0)', len('a\n') ! out: 2
end
