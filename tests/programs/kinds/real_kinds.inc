#define KIND_4
#define KIND_8
#define KIND_16
#include "each_kind.inc"
