/* The C API of fvm, a Fortran virtual machine. docs/c-api.md is its guide.
 *
 * A function that can fail returns an error, which the caller frees, or NULL. No function unwinds.
 * Each `_free` accepts NULL. Strings are UTF-8 and end in a NUL, apart from those in a fvm_value.
 * Programs, functions and interrupters may be shared between threads; anything else is used by one at a time.
 */
#ifndef FVM_H
#define FVM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fvm_compiler fvm_compiler;
typedef struct fvm_program fvm_program;
typedef struct fvm_instance fvm_instance;
typedef struct fvm_function fvm_function;
typedef struct fvm_interrupter fvm_interrupter;
typedef struct fvm_error fvm_error;
/* An array or a derived-type object in an instance's memory. */
typedef struct fvm_handle fvm_handle;
/* What the host gives for a dummy procedure or a procedure pointer. */
typedef struct fvm_procedure fvm_procedure;

/* Errors */

enum {
  FVM_ERROR_COMPILE = 1,
  FVM_ERROR_RUNTIME = 2,
  FVM_ERROR_STOP = 3,
  FVM_ERROR_ERROR_STOP = 4,
  FVM_ERROR_OUT_OF_MEMORY = 5,
  FVM_ERROR_STACK_OVERFLOW = 6,
  FVM_ERROR_INTERRUPTED = 7,
  FVM_ERROR_TIMED_OUT = 8,
  FVM_ERROR_BROKEN_PIPE = 9,
  FVM_ERROR_HOST = 10,  /* a host function failed */
  FVM_ERROR_USAGE = 11, /* an unknown name, a wrong type, a buffer that is too small */
  FVM_ERROR_DEFECT = 12 /* a defect in fvm itself */
};

/* The strings live as long as the error or program that this came from. */
typedef struct fvm_diagnostic {
  const char *message; /* one line */
  const char *text;    /* with the source, notes and call stack */
  const char *file;    /* NULL if it is about no place */
  uint32_t line, column;
  bool is_error;
} fvm_diagnostic;

/* An error for a host function to return. */
fvm_error *fvm_error_new(const char *message);
int fvm_error_kind(const fvm_error *error);
/* The exit status that STOP or ERROR STOP asked for, otherwise 0. */
int fvm_error_status(const fvm_error *error);
const char *fvm_error_message(const fvm_error *error);
/* NULL past the last one. There is always a first. */
const fvm_diagnostic *fvm_error_diagnostic(const fvm_error *error, size_t index);
void fvm_error_free(fvm_error *error);

/* Values */

enum {
  FVM_NONE = 0,
  FVM_INT8 = 1,
  FVM_INT16 = 2,
  FVM_INT32 = 3,
  FVM_INT64 = 4,
  FVM_FLOAT = 5,
  FVM_DOUBLE = 6,
  FVM_FLOAT_COMPLEX = 7,
  FVM_DOUBLE_COMPLEX = 8,
  FVM_BOOL = 9,    /* a logical of any kind; a logical array is one of integers of its size */
  FVM_STRING = 10, /* `count` characters */
  FVM_OBJECT = 11, /* `data` is a fvm_handle */
  FVM_PROCEDURE = 12, /* `data` is a fvm_procedure */

  /* Added to a type: */
  FVM_ARRAY = 0x100,  /* `count` numbers, which are copied */
  FVM_SHARED = 0x200, /* `data` is the fvm_handle of an array of these numbers */
  FVM_OUT = 0x400,    /* an argument that is copied back after the call */
  FVM_SHAPED = 0x800  /* like FVM_ARRAY, but `data` is a fvm_shaped */
};

/* A value by its address. `data` is NULL for an absent argument.
 *
 * To receive a string or an array, give the buffer's capacity in `count`. It is replaced by the true count,
 * also when the buffer is too small. A string gets a NUL if there is room for one.
 * To receive an object or a shared array, give only the type: `data` becomes a new handle, or NULL if there is none.
 */
typedef struct fvm_value {
  uint32_t type;
  void *data;
  size_t count;
} fvm_value;

/* The elements of an array with its extents, first subscript fastest. Receiving one sets `rank` and `shape`. */
typedef struct fvm_shaped {
  void *elements;
  size_t rank, shape[15];
} fvm_shaped;

/* Compiling */

fvm_compiler *fvm_compiler_new(void);
/* The name's suffix decides the source form. The text cannot include files unless "include-path" is set. */
fvm_error *fvm_compiler_add_source(fvm_compiler *compiler, const char *name, const char *text);
fvm_error *fvm_compiler_add_file(fvm_compiler *compiler, const char *path);
/* "jit": auto, off, eager. "check": default, all, none. "std": all, f2023.
 * "fast-math", "export-all", "allow-c-calls", "openmp": true, false.
 * These add to a list: "library", "library-path", "include-path", "define" (NAME or NAME=VALUE). */
fvm_error *fvm_compiler_option(fvm_compiler *compiler, const char *name, const char *value);

/* Called on the thread that runs the instance, or on any that it has been granted: there fvm_instance_data is NULL.
 * While it runs, use `caller` and no other pointer to that instance.
 * It must return, and not throw or longjmp. The arguments and their handles are valid until then.
 * A scalar result is written to `result->data`. For any other, point `result` at data that outlives the call. */
typedef fvm_error *fvm_host_function(void *data, fvm_instance *caller, const fvm_value *arguments, fvm_value *result);
/* Supplies a procedure that programs declare in an interface block, which must agree with these types. */
fvm_error *fvm_compiler_host_function(fvm_compiler *compiler, const char *name, const uint32_t *argument_types,
                                      size_t count, uint32_t result_type, fvm_host_function *function, void *data);

/* Compiles all sources that have been added. */
fvm_error *fvm_compile(const fvm_compiler *compiler, fvm_program **program);
void fvm_compiler_free(fvm_compiler *compiler);

/* NULL past the last one. */
const fvm_diagnostic *fvm_program_warning(const fvm_program *program, size_t index);

enum { FVM_MODULE = 1, FVM_SUBROUTINE, FVM_FUNCTION, FVM_GENERIC, FVM_TYPE, FVM_VARIABLE, FVM_CONSTANT };

/* Something that a program exports, or a part of it. It lives as long as the program. */
typedef struct fvm_entity {
  const char *name;
  const char *declaration;   /* in Fortran's words */
  const char *documentation; /* from its `!>` and `!!` comments */
  const char *type_name;     /* such as "real(8)", for data and functions */
  int kind;
  int rank; /* -1 if it has none, or takes any */
  bool is_optional, is_writable;
  /* A module's entities, a procedure's arguments, a generic's procedures, or a type's components and bindings. */
  const struct fvm_entity *members;
  size_t member_count;
} fvm_entity;

/* The modules, then the external procedures. NULL past the last one. */
const fvm_entity *fvm_program_entity(const fvm_program *program, size_t index);
/* Its instances and functions stay valid. */
void fvm_program_free(fvm_program *program);

/* Instances */

enum {
  FVM_ALLOW_FILES = 1,
  FVM_ALLOW_VARIABLES = 2,
  FVM_ALLOW_COMMANDS = 4,
  FVM_INHERIT_STREAMS = 8,
  FVM_ALLOW_THREADS = 16 /* for a program with OpenMP; they may call the host's functions and streams too */
};

/* All zeros grants nothing and limits nothing. */
typedef struct fvm_environment {
  uint32_t grants;
  uint64_t memory_limit; /* in bytes */
  double time_limit;     /* in seconds, for each call */
  /* The standard streams. They return the number of bytes taken or given, or a negative number for an error. */
  ptrdiff_t (*input)(void *data, char *buffer, size_t size);
  ptrdiff_t (*output)(void *data, const char *bytes, size_t size);
  ptrdiff_t (*error)(void *data, const char *bytes, size_t size);
  void *data;                   /* for the streams and fvm_instance_data */
  const char *const *arguments; /* the command line, ending in NULL */
  size_t threads;               /* with FVM_ALLOW_THREADS, the most at once, the caller's included; 0 for no limit */
} fvm_environment;

/* `environment` may be NULL. */
fvm_error *fvm_instance_new(const fvm_program *program, const fvm_environment *environment, fvm_instance **instance);
void *fvm_instance_data(fvm_instance *instance);
/* Runs the main program. */
fvm_error *fvm_run(fvm_instance *instance);
/* Starts afresh with the same environment. Earlier handles can then only be freed, with NULL for the instance. */
fvm_error *fvm_reset(fvm_instance *instance);
/* The same, but with another program, and keeping the module variables whose declarations have not changed. */
fvm_error *fvm_reload(fvm_instance *instance, const fvm_program *program);
void fvm_instance_free(fvm_instance *instance);

fvm_interrupter *fvm_interrupter_new(fvm_instance *instance);
/* Makes the instance's running or next call fail. The interrupter may outlive the instance. */
void fvm_interrupt(const fvm_interrupter *interrupter);
void fvm_interrupter_free(fvm_interrupter *interrupter);

/* Procedures */

/* A public procedure of a module, as `name` or `module::name`, or an external one. It may be generic. */
fvm_error *fvm_function_new(const fvm_program *program, const char *name, fvm_function **function);
/* A specific or generic binding of an object's dynamic type. Its calls leave the passed object out. */
fvm_error *fvm_binding_new(fvm_instance *instance, const fvm_handle *object, const char *name, fvm_function **function);
/* `result` is NULL for a subroutine. */
fvm_error *fvm_call(fvm_instance *instance, const fvm_function *function, fvm_value *arguments, size_t count,
                    fvm_value *result);
void fvm_function_free(fvm_function *function);
/* A host function to pass as an argument. The program can call it until it is freed. */
fvm_error *fvm_procedure_new(const uint32_t *argument_types, size_t count, uint32_t result_type,
                             fvm_host_function *function, void *data, fvm_procedure **procedure);
/* The same for an exported procedure of the program. */
fvm_error *fvm_procedure_named(const fvm_program *program, const char *name, fvm_procedure **procedure);
void fvm_procedure_free(fvm_procedure *procedure);

/* Data. A path such as `mesh%cells(2, 3)%volume` starts inside `object`, or with a module variable if that is NULL. */

fvm_error *fvm_get(fvm_instance *instance, const fvm_handle *object, const char *path, fvm_value *value);
fvm_error *fvm_set(fvm_instance *instance, const fvm_handle *object, const char *path, const fvm_value *value);

/* An array of zeros. */
fvm_error *fvm_array_new(fvm_instance *instance, uint32_t type, const size_t *shape, size_t rank, fvm_handle **array);
/* Gives the rank, and writes that many extents, at most 15, to `shape` unless it is NULL. */
size_t fvm_array_shape(const fvm_handle *array, size_t *shape);
/* The elements in the instance's memory, first subscript fastest. Do not use them while the instance runs. */
fvm_error *fvm_array_data(fvm_instance *instance, const fvm_handle *array, void **data);
/* The values of any type parameters follow the name, as in "matrix(8, n=3)". */
fvm_error *fvm_object_new(fvm_instance *instance, const char *type_name, fvm_handle **object);
/* Frees the handle, and finalizes and frees its data unless it is only a view of a variable or argument.
 * If the instance is gone already, pass NULL for it. */
fvm_error *fvm_handle_free(fvm_instance *instance, fvm_handle *handle);

#ifdef __cplusplus
}
#endif

#endif
