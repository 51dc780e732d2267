/* Uses every function of the C API. Its argument is the path of tests/embedding/library.f90. */
#undef NDEBUG
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "fvm.h"

#define OK(call) expect(call, 0, "", __LINE__)
#define FAILS(call, kind, text) expect(call, kind, text, __LINE__)
#define VALUE(type, data, count) (&(fvm_value){type, data, count})

static void expect(fvm_error *error, int kind, const char *text, int line) {
  bool as_expected = fvm_error_kind(error) == kind && strstr(fvm_error_message(error), text);
  if (!as_expected) fprintf(stderr, "line %d: kind %d: %s\n", line, fvm_error_kind(error), fvm_error_message(error));
  assert(as_expected);
  fvm_error_free(error);
}

static fvm_program *program;
static fvm_instance *instance;

static fvm_error *call(const char *name, fvm_value *arguments, size_t count, fvm_value *result) {
  fvm_function *function;
  fvm_error *error = fvm_function_new(program, name, &function);
  if (!error) error = fvm_call(instance, function, arguments, count, result);
  fvm_function_free(function);
  return error;
}

static void values(void) {
  int32_t n = 2, list[4];
  bool odd = false;
  OK(call("bump", (fvm_value[]){{FVM_INT32 | FVM_OUT, &n, 1}, {FVM_BOOL | FVM_OUT, &odd, 1}}, 2, NULL));
  assert(n == 3 && odd);
  fvm_value squares = {FVM_INT32 | FVM_ARRAY, list, 2};
  FAILS(call("squares", VALUE(FVM_INT32, &n, 1), 1, &squares), FVM_ERROR_USAGE, "room for 2");
  assert(squares.count == 3);
  OK(call("squares", VALUE(FVM_INT32, &n, 1), 1, &squares));
  assert(list[2] == 9);
  OK(call("offset", (fvm_value[]){{FVM_INT32, &n, 1}, {FVM_INT32, NULL, 0}}, 2, VALUE(FVM_INT32, list, 1)));
  assert(list[0] == 103);
  char text[16];
  OK(call("greeting", VALUE(FVM_STRING, "C", 1), 1, VALUE(FVM_STRING, text, sizeof text)));
  assert(strcmp(text, "hello, C") == 0);
  FAILS(call("greeting", VALUE(FVM_INT32, &n, 1), 1, NULL), FVM_ERROR_USAGE, "is character");
  FAILS(call("greeting", VALUE(77, &n, 1), 1, NULL), FVM_ERROR_USAGE, "not a type");
  FAILS(call(NULL, NULL, 0, NULL), FVM_ERROR_USAGE, "NULL");
}

static void handles(void) {
  fvm_value grid = {FVM_INT32 | FVM_SHARED, NULL, 0};
  size_t shape[15];
  void *elements;
  OK(fvm_get(instance, NULL, "grid", &grid));
  assert(fvm_array_shape(grid.data, shape) == 2 && shape[0] == 2 && shape[1] == 3);
  OK(fvm_array_data(instance, grid.data, &elements));
  OK(call("negate_three", &grid, 1, NULL));
  assert(((int32_t *)elements)[2] == -3);
  FAILS(fvm_set(instance, NULL, "samples", VALUE(FVM_DOUBLE | FVM_SHARED, grid.data, 0)), FVM_ERROR_USAGE, "handle");
  OK(fvm_handle_free(instance, grid.data));

  fvm_handle *circle;
  fvm_function *area;
  double number = 2;
  int32_t finalized;
  OK(fvm_object_new(instance, "circle", &circle));
  OK(fvm_set(instance, circle, "radius", VALUE(FVM_DOUBLE, &number, 1)));
  OK(fvm_binding_new(instance, circle, "area", &area));
  OK(fvm_call(instance, area, NULL, 0, VALUE(FVM_DOUBLE, &number, 1)));
  fvm_function_free(area);
  OK(fvm_handle_free(instance, circle));
  OK(fvm_get(instance, NULL, "finalized", VALUE(FVM_INT32, &finalized, 1)));
  assert(number == 12 && finalized == 1);
}

static char printed[64];

static ptrdiff_t capture(void *data, const char *bytes, size_t size) {
  strncat(data, bytes, size);
  return (ptrdiff_t)size;
}

static fvm_error *label(void *data, fvm_instance *caller, const fvm_value *arguments, fvm_value *result) {
  assert(fvm_instance_data(caller) == printed);
  if (arguments[0].count == 0) return fvm_error_new("nothing to label");
  ((float *)arguments[0].data)[arguments[0].count - 1] = 9;
  *result = (fvm_value){FVM_STRING, data, strlen(data)};
  return NULL;
}

static const char *script =
    "module script\n"
    "  interface\n"
    "    function label(x)\n"
    "      real, intent(inout) :: x(:)\n"
    "      character(:), allocatable :: label\n"
    "    end\n"
    "  end interface\n"
    "contains\n"
    "  subroutine spin; do; end do; end\n"
    "  subroutine empty; real :: x(0); print *, label(x); end\n"
    "end\n"
    "use script\n"
    "real :: x(2) = 1\n"
    "character(4) :: word\n"
    "call get_command_argument(1, word)\n"
    "word = label(x) // word\n"
    "print '(a, f4.0)', word, sum(x)\n"
    "error stop 5\n"
    "end\n";

static void running(void) {
  fvm_error *error = fvm_run(instance);
  assert(fvm_error_status(error) == 5 && strcmp(printed, "ab-x 10.\n") == 0);
  FAILS(error, FVM_ERROR_ERROR_STOP, "");
  FAILS(call("empty", NULL, 0, NULL), FVM_ERROR_HOST, "nothing to label");
  fvm_interrupter *interrupter = fvm_interrupter_new(instance);
  fvm_interrupt(interrupter);
  FAILS(call("spin", NULL, 0, NULL), FVM_ERROR_INTERRUPTED, "");
  fvm_interrupter_free(interrupter);
  FAILS(call("spin", NULL, 0, NULL), FVM_ERROR_TIMED_OUT, "");
}

static fvm_error *halve(void *data, fvm_instance *caller, const fvm_value *arguments, fvm_value *result) {
  (void)data, (void)caller;
  *(float *)result->data = *(float *)arguments[0].data / 2;
  return NULL;
}

static fvm_program *compiled(const char *declaration) {
  char text[600];
  snprintf(text, sizeof text,
           "module m\n integer :: calls = 0\n %s\n interface map\n procedure mapped, root\n end interface\n contains\n"
           "!> Of each element.\n function mapped(f, a)\n real, intent(inout) :: a(:, :)\n real :: mapped(size(a, 2), 1)\n"
           "external f\n mapped(:, 1) = a(1, :)\n a(1, 2) = f(a(1, 2))\n calls = calls + 1\n end\n"
           "function root(x)\n root = sqrt(x)\n end\n end",
           declaration);
  fvm_compiler *compiler = fvm_compiler_new();
  fvm_program *made;
  OK(fvm_compiler_add_source(compiler, "m.f90", text));
  OK(fvm_compile(compiler, &made));
  fvm_compiler_free(compiler);
  return made;
}

static void generics_and_reloading(void) {
  program = compiled("");
  const fvm_entity *map = &fvm_program_entity(program, 0)->members[1], *a = &map->members[0].members[1];
  assert(!fvm_program_entity(program, 1) && map->kind == FVM_GENERIC && map->member_count == 2);
  assert(strcmp(map->members[0].documentation, "Of each element.") == 0);
  assert(strcmp(a->type_name, "real(4)") == 0 && a->rank == 2 && a->is_writable);

  fvm_procedure *procedures[2];
  OK(fvm_procedure_new((uint32_t[]){FVM_FLOAT}, 1, FVM_FLOAT, halve, NULL, &procedures[0]));
  OK(fvm_procedure_named(program, "root", &procedures[1]));
  OK(fvm_instance_new(program, NULL, &instance));
  float elements[] = {1, 18}, room[2];
  fvm_shaped in = {elements, 2, {1, 2}}, out = {.elements = room};
  for (int which = 0; which < 2; which++) {
    fvm_value arguments[] = {{FVM_PROCEDURE, procedures[which], 0}, {FVM_FLOAT | FVM_SHAPED | FVM_OUT, &in, 2}};
    OK(call("map", arguments, 2, VALUE(FVM_FLOAT | FVM_SHAPED, &out, 2)));
    fvm_procedure_free(procedures[which]);
  }
  assert(elements[1] == 3 && room[1] == 9 && out.rank == 2 && out.shape[0] == 2);

  int32_t calls;
  fvm_program_free(program);
  program = compiled("real :: added");
  OK(fvm_reload(instance, program));
  OK(fvm_get(instance, NULL, "calls", VALUE(FVM_INT32, &calls, 1)));
  assert(calls == 2);
  OK(fvm_reset(instance));
  OK(fvm_get(instance, NULL, "calls", VALUE(FVM_INT32, &calls, 1)));
  assert(calls == 0);
  fvm_instance_free(instance);
  fvm_program_free(program);
}

static int32_t team_of(const char *openmp, fvm_environment environment) {
  fvm_compiler *compiler = fvm_compiler_new();
  OK(fvm_compiler_option(compiler, "openmp", openmp));
  OK(fvm_compiler_add_source(compiler, "team.f90",
                             "function n()\n n = 0\n !$omp parallel num_threads(5) reduction(+:n)\n n = n + 1\n"
                             "!$omp end parallel\n end"));
  OK(fvm_compile(compiler, &program));
  fvm_compiler_free(compiler);
  OK(fvm_instance_new(program, &environment, &instance));
  int32_t size;
  OK(call("n", NULL, 0, VALUE(FVM_INT32, &size, 1)));
  fvm_instance_free(instance);
  fvm_program_free(program);
  return size;
}

static void threads(void) {
  assert(team_of("true", (fvm_environment){.grants = FVM_ALLOW_THREADS, .threads = 3}) == 3);
  assert(team_of("true", (fvm_environment){.grants = FVM_ALLOW_THREADS}) == 5);
  assert(team_of("true", (fvm_environment){.threads = 3}) == 1);
  assert(team_of("false", (fvm_environment){.grants = FVM_ALLOW_THREADS}) == 1);
}

int main(int argc, char **argv) {
  assert(argc == 2);
  fvm_compiler *compiler = fvm_compiler_new();
  OK(fvm_compiler_add_file(compiler, argv[1]));
  OK(fvm_compiler_add_source(compiler, "script.f90", script));
  OK(fvm_compiler_option(compiler, "export-all", "true"));
  FAILS(fvm_compiler_option(compiler, "jit", "sometimes"), FVM_ERROR_USAGE, "sometimes");

  fvm_error *error = fvm_compile(compiler, &program);
  const fvm_diagnostic *first = fvm_error_diagnostic(error, 0);
  assert(!program && first->is_error && strcmp(first->file, "script.f90") == 0 && first->line > 0);
  FAILS(error, FVM_ERROR_COMPILE, "`label`");

  uint32_t types[] = {FVM_FLOAT | FVM_ARRAY | FVM_OUT};
  OK(fvm_compiler_host_function(compiler, "label", types, 1, FVM_STRING, label, "ab"));
  OK(fvm_compile(compiler, &program));
  fvm_compiler_free(compiler);
  assert(!fvm_program_warning(program, 0));

  const char *arguments[] = {"script", "-x", NULL};
  fvm_environment environment = {.time_limit = 1, .output = capture, .data = printed, .arguments = arguments};
  OK(fvm_instance_new(program, &environment, &instance));
  values();
  handles();
  running();
  fvm_instance_free(instance);
  fvm_program_free(program);
  generics_and_reloading();
  threads();
  puts("passed");
}
