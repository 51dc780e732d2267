! INCLUDE is not preprocessed, #pragma once is obeyed, and line markers rename what follows.
#define most 5
program inclusion
#include "once.inc"
#include "once.inc"
  include 1_'limits.inc'
  print '(*(i0,1x))', visits, most, MOST   ! out: 1 5 20
#define FIRST 40
#line FIRST "model.fypp"
  print '(a,1x,i0)', __FILE__, __LINE__    ! out: model.fypp 40
# 7
  print '(a,1x,i0)', __FILE__, __LINE__    ! out: model.fypp 7
end program
