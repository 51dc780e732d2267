/* A tensile test of a heated bar, whose material model is Fortran that the user supplies. */
#include <stdio.h>
#include <stdlib.h>

#include "fvm.h"

enum { POINTS = 1000 };

static void check(fvm_error *error) {
  if (!error) return;
  const fvm_diagnostic *diagnostic;
  for (size_t i = 0; (diagnostic = fvm_error_diagnostic(error, i)); i++) fprintf(stderr, "%s\n", diagnostic->text);
  fvm_error_free(error);
  exit(EXIT_FAILURE);
}

static fvm_error *temperature(void *data, fvm_instance *caller, const fvm_value *arguments, fvm_value *result) {
  (void)caller;
  int32_t point = *(int32_t *)arguments[0].data;
  if (point < 1 || point > POINTS) return fvm_error_new("there is no such point");
  *(double *)result->data = 20 + *(double *)data * point / POINTS;
  return NULL;
}

/* An array in the instance, which both sides use in place. */
static fvm_value shared_array(fvm_instance *instance, double **elements) {
  fvm_handle *array;
  void *data;
  check(fvm_array_new(instance, FVM_DOUBLE, (size_t[]){POINTS}, 1, &array));
  check(fvm_array_data(instance, array, &data));
  *elements = data;
  return (fvm_value){FVM_DOUBLE | FVM_SHARED, array, 0};
}

int main(int argc, char **argv) {
  if (argc != 2) {
    fprintf(stderr, "usage: %s MODEL.f90\n", argv[0]);
    return EXIT_FAILURE;
  }
  double heating = 300;
  fvm_compiler *compiler = fvm_compiler_new();
  fvm_program *program;
  check(fvm_compiler_add_file(compiler, argv[1]));
  check(fvm_compiler_host_function(compiler, "temperature", (uint32_t[]){FVM_INT32}, 1, FVM_DOUBLE, temperature, &heating));
  check(fvm_compile(compiler, &program));
  fvm_compiler_free(compiler);

  fvm_function *update;
  fvm_instance *instance;
  check(fvm_function_new(program, "update", &update));
  check(fvm_instance_new(program, &(fvm_environment){.memory_limit = 64 << 20, .time_limit = 2}, &instance));
  check(fvm_set(instance, NULL, "yield_stress", &(fvm_value){FVM_DOUBLE, &(double){355}, 1}));

  double *strain, *stress;
  fvm_value arguments[] = {shared_array(instance, &strain), shared_array(instance, &stress)};
  puts("strain  mean stress");
  for (int step = 1; step <= 4; step++) {
    for (int i = 0; i < POINTS; i++) strain[i] = 1e-3 * step;
    check(fvm_call(instance, update, arguments, 2, NULL));
    double sum = 0;
    for (int i = 0; i < POINTS; i++) sum += stress[i];
    printf("%6.3f %12.1f\n", 1e-3 * step, sum / POINTS);
  }

  for (int i = 0; i < 2; i++) check(fvm_handle_free(instance, arguments[i].data));
  fvm_function_free(update);
  fvm_instance_free(instance);
  fvm_program_free(program);
  return EXIT_SUCCESS;
}
