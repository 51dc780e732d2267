#define KIND_1
#define KIND_2
#define KIND_16
#define KIND_4
#define KIND_8
#include "each_kind.inc"
