#include <ISO_Fortran_binding.h>
#include <string.h>

#include "factor.h"

int calls = 3;
extern int defined_in_fortran;
double total(CFI_cdesc_t *a);

/* Adds up every other element of the first column, by calling Fortran. */
double column_total(const CFI_cdesc_t *a) {
    CFI_CDESC_T(1) room;
    CFI_cdesc_t *column = (CFI_cdesc_t *)&room;
    CFI_index_t upper[] = {a->dim[0].extent - 1, 0}, strides[] = {2, 0};
    calls += defined_in_fortran;
    if (a->attribute != CFI_attribute_other || CFI_establish(column, NULL, CFI_attribute_other, a->type, 0, 1, NULL)) return -1;
    return CFI_section(column, a, NULL, upper, strides) ? -2 : FACTOR * total(column);
}

int identify(const CFI_cdesc_t *a) {
    int sort = a->type == CFI_type_int ? 1 : a->type == CFI_type_double ? 2 : a->type == CFI_type_char ? 3 : 4;
    return 1000 * sort + 100 * a->rank + 10 * (int)a->elem_len + (a->rank ? CFI_is_contiguous(a) : 0);
}

void make(CFI_cdesc_t *a, CFI_cdesc_t *text, const CFI_cdesc_t *model) {
    CFI_index_t lower = -1, upper = 1, i;
    CFI_allocate(a, &lower, &upper, 0);
    for (i = lower; i <= upper; i++) *(int *)CFI_address(a, &i) = (int)i;
    CFI_allocate(text, NULL, NULL, model->elem_len);
    memcpy(text->base_addr, model->base_addr, model->elem_len);
}

void aim(CFI_cdesc_t *p, CFI_cdesc_t *target) {
    CFI_index_t lower = 5;
    CFI_setpointer(p, target, &lower);
}
