#include "shared.inc"
#define SQUARE(x) ((x) * (x))
program preprocessor   ! flags: -D LEVEL=2
  implicit none
  include 'limits.inc'
  !$omp parallel
#if defined(__FVM__) && LEVEL > 1
  print '(*(i0,1x))', SQUARE(1 + LEVEL), BASE, most, __LINE__   ! out: 9 10 20 8
#else
  error stop
#endif
  !$omp end parallel
end program
