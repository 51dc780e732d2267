! The operators of C's preprocessor, which gfortran's lacks, are accepted too.
#define N 3
#define QUOTE(x) #x
#define VALUE_OF(x) QUOTE(x)
#define JOIN(a, b) a ## b
#define SHOW(format, ...) print format, __VA_ARGS__
#define abs(x) abs(2*x)
program c_style_macros
  integer :: JOIN(total_, N) = -4
  SHOW('(2a,i2)', QUOTE( N ), VALUE_OF(N), abs(total_N))   ! out: N3 8
  ! A comment may mention JOIN( or SHOW() freely.
  print '(i0)', N                                          ! out: 3
end program
