/* A shared library for Fortran to call. */
#include <complex.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

typedef struct { double x; int32_t n; } pair;
typedef struct { int64_t numbers[5]; float scale; } large;
typedef struct { int (*apply)(int); } table;

int sample_counter = 7;

int count_up(void) { return ++sample_counter; }
double mix(int8_t a, int16_t b, int64_t c, float x, double y, bool add) { return a + b + c + (add ? x + y : x - y); }
int8_t negative(void) { return -3; }
char next_letter(char letter) { return letter + 1; }
pair doubled(pair p) { return (pair){2 * p.x, 2 * p.n}; }
large reversed(large l) { return (large){{l.numbers[4], l.numbers[3], l.numbers[2], l.numbers[1], l.numbers[0]}, -l.scale}; }
float complex turned(float complex z) { return z * I; }
const char *motto(void) { return "from C"; }
void greet(const char *name) { printf("hello, %s\n", name); }
int is_null(const int *p) { return !p; }

void scale(int n, double *x, double by) {
  for (int i = 0; i < n; i++) x[i] *= by;
}

static int triple(int n) { return 3 * n; }
int (*tripler(void))(int) { return triple; }
int apply_twice(int (*f)(int), int n) { return f(f(n)); }
int apply_table(const table *t, int n) { return t->apply(n); }
double apply_pair(pair (*f)(pair)) { return f((pair){1.5, 2}).x; }

/* As gfortran would compile them: an underscore, references, and lengths at the end. */
void pad_(char *text, const int *at, size_t length) { memset(text + *at, '*', length - *at); }
float halve_(const float *x) { return *x / 2; }
double at_two_(double (*f)(const double *)) { return f(&(double){2}); }
