#define KIND_1
#define KIND_4
#include "each_kind.inc"
