/* The C descriptors of Fortran 2018, as fvm passes them. The layout and the codes are gfortran's, so code that was
 * compiled with either header works with both. The functions are inline, and need no library. */
#ifndef ISO_FORTRAN_BINDING_H
#define ISO_FORTRAN_BINDING_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#define CFI_VERSION 1
#define CFI_MAX_RANK 15

#define CFI_attribute_pointer 0
#define CFI_attribute_allocatable 1
#define CFI_attribute_other 2

#define CFI_SUCCESS 0
#define CFI_ERROR_BASE_ADDR_NULL 2
#define CFI_ERROR_BASE_ADDR_NOT_NULL 3
#define CFI_INVALID_ELEM_LEN 4
#define CFI_INVALID_RANK 5
#define CFI_INVALID_TYPE 6
#define CFI_INVALID_ATTRIBUTE 7
#define CFI_INVALID_EXTENT 8
#define CFI_INVALID_DESCRIPTOR 10
#define CFI_ERROR_MEM_ALLOCATION 11
#define CFI_ERROR_OUT_OF_BOUNDS 12

/* A type's code has its sort in the low byte and its kind in the high one. */
#define CFI_TYPE_(sort, kind) ((sort) + ((int)(kind) << 8))
#define CFI_type_signed_char CFI_TYPE_(1, 1)
#define CFI_type_short CFI_TYPE_(1, sizeof(short))
#define CFI_type_int CFI_TYPE_(1, sizeof(int))
#define CFI_type_long CFI_TYPE_(1, sizeof(long))
#define CFI_type_long_long CFI_TYPE_(1, sizeof(long long))
#define CFI_type_size_t CFI_TYPE_(1, sizeof(size_t))
#define CFI_type_int8_t CFI_TYPE_(1, 1)
#define CFI_type_int16_t CFI_TYPE_(1, 2)
#define CFI_type_int32_t CFI_TYPE_(1, 4)
#define CFI_type_int64_t CFI_TYPE_(1, 8)
#define CFI_type_int_least8_t CFI_TYPE_(1, sizeof(int_least8_t))
#define CFI_type_int_least16_t CFI_TYPE_(1, sizeof(int_least16_t))
#define CFI_type_int_least32_t CFI_TYPE_(1, sizeof(int_least32_t))
#define CFI_type_int_least64_t CFI_TYPE_(1, sizeof(int_least64_t))
#define CFI_type_int_fast8_t CFI_TYPE_(1, sizeof(int_fast8_t))
#define CFI_type_int_fast16_t CFI_TYPE_(1, sizeof(int_fast16_t))
#define CFI_type_int_fast32_t CFI_TYPE_(1, sizeof(int_fast32_t))
#define CFI_type_int_fast64_t CFI_TYPE_(1, sizeof(int_fast64_t))
#define CFI_type_intmax_t CFI_TYPE_(1, sizeof(intmax_t))
#define CFI_type_intptr_t CFI_TYPE_(1, sizeof(intptr_t))
#define CFI_type_ptrdiff_t CFI_TYPE_(1, sizeof(ptrdiff_t))
#define CFI_type_Bool CFI_TYPE_(2, 1)
#define CFI_type_float CFI_TYPE_(3, 4)
#define CFI_type_double CFI_TYPE_(3, 8)
#define CFI_type_long_double (-2)
#define CFI_type_float_Complex CFI_TYPE_(4, 4)
#define CFI_type_double_Complex CFI_TYPE_(4, 8)
#define CFI_type_long_double_Complex (-3)
#define CFI_type_char CFI_TYPE_(5, 1)
#define CFI_type_struct 6
#define CFI_type_cptr 7
#define CFI_type_cfunptr 8
#define CFI_type_other (-1)

typedef ptrdiff_t CFI_index_t;
typedef int8_t CFI_rank_t;
typedef int8_t CFI_attribute_t;
typedef int16_t CFI_type_t;

typedef struct CFI_dim_t {
    CFI_index_t lower_bound, extent, sm;
} CFI_dim_t;

#define CFI_HEAD_ \
    void *base_addr; \
    size_t elem_len; \
    int version; \
    CFI_rank_t rank; \
    CFI_attribute_t attribute; \
    CFI_type_t type;

typedef struct CFI_cdesc_t {
    CFI_HEAD_
    CFI_dim_t dim[];
} CFI_cdesc_t;

#define CFI_CDESC_T(r) struct { CFI_HEAD_ CFI_dim_t dim[(r) > 0 ? (r) : 1]; }

static inline int CFI_is_text_(CFI_type_t type) { return (type & 0xff) == 5; }

/* Gives the dimensions the strides of an array without gaps, and returns its size. */
static inline size_t CFI_pack_(CFI_cdesc_t *d) {
    size_t size = d->elem_len;
    int i;
    for (i = 0; i < d->rank; i++) {
        d->dim[i].sm = (CFI_index_t)size;
        size *= (size_t)d->dim[i].extent;
    }
    return size;
}

static inline void *CFI_address(const CFI_cdesc_t *d, const CFI_index_t subscripts[]) {
    char *address = (char *)d->base_addr;
    int i;
    for (i = 0; i < d->rank; i++) address += (subscripts[i] - d->dim[i].lower_bound) * d->dim[i].sm;
    return address;
}

static inline int CFI_establish(CFI_cdesc_t *d, void *base_addr, CFI_attribute_t attribute, CFI_type_t type,
                                size_t elem_len, CFI_rank_t rank, const CFI_index_t extents[]) {
    int i;
    if (!d) return CFI_INVALID_DESCRIPTOR;
    if (rank < 0 || rank > CFI_MAX_RANK) return CFI_INVALID_RANK;
    if (attribute < CFI_attribute_pointer || attribute > CFI_attribute_other) return CFI_INVALID_ATTRIBUTE;
    if (base_addr && attribute == CFI_attribute_allocatable) return CFI_ERROR_BASE_ADDR_NOT_NULL;
    if (type < CFI_type_other) return CFI_INVALID_TYPE;
    for (i = 0; base_addr && i < rank; i++)
        if (!extents || extents[i] < 0) return CFI_INVALID_EXTENT;
    if (type == CFI_type_cptr || type == CFI_type_cfunptr)
        elem_len = sizeof(void *);
    else if (type > 0xff && !CFI_is_text_(type))
        elem_len = (size_t)(type >> 8) * ((type & 0xff) == 4 ? 2 : 1);
    d->base_addr = base_addr, d->elem_len = elem_len, d->version = CFI_VERSION;
    d->rank = rank, d->attribute = attribute, d->type = type;
    for (i = 0; i < rank; i++) d->dim[i].lower_bound = 0, d->dim[i].extent = base_addr ? extents[i] : 0;
    CFI_pack_(d);
    return CFI_SUCCESS;
}

static inline int CFI_allocate(CFI_cdesc_t *d, const CFI_index_t lower[], const CFI_index_t upper[], size_t elem_len) {
    size_t size;
    int i;
    if (!d) return CFI_INVALID_DESCRIPTOR;
    if (d->attribute == CFI_attribute_other) return CFI_INVALID_ATTRIBUTE;
    if (d->base_addr && d->attribute == CFI_attribute_allocatable) return CFI_ERROR_BASE_ADDR_NOT_NULL;
    if (d->rank > 0 && (!lower || !upper)) return CFI_INVALID_EXTENT;
    if (CFI_is_text_(d->type)) d->elem_len = elem_len;
    for (i = 0; i < d->rank; i++) {
        d->dim[i].lower_bound = lower[i];
        d->dim[i].extent = upper[i] < lower[i] ? 0 : upper[i] - lower[i] + 1;
    }
    size = CFI_pack_(d);
    d->base_addr = malloc(size ? size : 1);
    return d->base_addr ? CFI_SUCCESS : CFI_ERROR_MEM_ALLOCATION;
}

static inline int CFI_deallocate(CFI_cdesc_t *d) {
    if (!d) return CFI_INVALID_DESCRIPTOR;
    if (d->attribute == CFI_attribute_other) return CFI_INVALID_ATTRIBUTE;
    if (!d->base_addr) return CFI_ERROR_BASE_ADDR_NULL;
    free(d->base_addr);
    d->base_addr = NULL;
    return CFI_SUCCESS;
}

static inline int CFI_is_contiguous(const CFI_cdesc_t *d) {
    CFI_index_t stride = (CFI_index_t)d->elem_len;
    int i;
    for (i = 0; i < d->rank; stride *= d->dim[i++].extent)
        if (d->dim[i].extent != 1 && d->dim[i].sm != stride) return 0;
    return d->base_addr != NULL;
}

static inline int CFI_section(CFI_cdesc_t *result, const CFI_cdesc_t *source, const CFI_index_t lower[],
                              const CFI_index_t upper[], const CFI_index_t strides[]) {
    CFI_dim_t kept[CFI_MAX_RANK];
    char *address;
    int i, rank = 0;
    if (!result || !source) return CFI_INVALID_DESCRIPTOR;
    if (!source->base_addr) return CFI_ERROR_BASE_ADDR_NULL;
    if (result->attribute == CFI_attribute_allocatable) return CFI_INVALID_ATTRIBUTE;
    if (result->elem_len != source->elem_len) return CFI_INVALID_ELEM_LEN;
    if (result->type != source->type) return CFI_INVALID_TYPE;
    address = (char *)source->base_addr;
    for (i = 0; i < source->rank; i++) {
        CFI_dim_t whole = source->dim[i];
        CFI_index_t first = lower ? lower[i] - whole.lower_bound : 0, step = strides ? strides[i] : 1;
        CFI_index_t last = upper ? upper[i] - whole.lower_bound : whole.extent - 1;
        CFI_index_t count = step ? (last - first + step) / step : 1, end = first + (count - 1) * step;
        if (count > 0 && (first < 0 || end < 0 || (whole.extent >= 0 && (first >= whole.extent || end >= whole.extent))))
            return CFI_ERROR_OUT_OF_BOUNDS;
        address += first * whole.sm;
        if (step) kept[rank].lower_bound = 0, kept[rank].extent = count > 0 ? count : 0, kept[rank++].sm = step * whole.sm;
    }
    if (rank != result->rank) return CFI_INVALID_RANK;
    result->base_addr = address;
    for (i = 0; i < rank; i++) result->dim[i] = kept[i];
    return CFI_SUCCESS;
}

static inline int CFI_select_part(CFI_cdesc_t *result, const CFI_cdesc_t *source, size_t displacement, size_t elem_len) {
    int i;
    if (!result || !source) return CFI_INVALID_DESCRIPTOR;
    if (!source->base_addr) return CFI_ERROR_BASE_ADDR_NULL;
    if (result->attribute == CFI_attribute_allocatable) return CFI_INVALID_ATTRIBUTE;
    if (result->rank != source->rank) return CFI_INVALID_RANK;
    if (!CFI_is_text_(result->type)) elem_len = result->elem_len;
    if (displacement + elem_len > source->elem_len) return CFI_ERROR_OUT_OF_BOUNDS;
    result->base_addr = (char *)source->base_addr + displacement, result->elem_len = elem_len;
    for (i = 0; i < source->rank; i++) result->dim[i] = source->dim[i], result->dim[i].lower_bound = 0;
    return CFI_SUCCESS;
}

static inline int CFI_setpointer(CFI_cdesc_t *result, CFI_cdesc_t *source, const CFI_index_t lower[]) {
    int i;
    if (!result) return CFI_INVALID_DESCRIPTOR;
    if (result->attribute != CFI_attribute_pointer) return CFI_INVALID_ATTRIBUTE;
    if (source && source->rank != result->rank) return CFI_INVALID_RANK;
    if (source && source->type != result->type) return CFI_INVALID_TYPE;
    if (source && source->elem_len != result->elem_len) return CFI_INVALID_ELEM_LEN;
    result->base_addr = source ? source->base_addr : NULL;
    for (i = 0; result->base_addr && i < result->rank; i++) {
        result->dim[i] = source->dim[i];
        if (lower) result->dim[i].lower_bound = lower[i];
    }
    return CFI_SUCCESS;
}

#endif
