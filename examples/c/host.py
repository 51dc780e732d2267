"""Calls Fortran through libfvm.so, whose path is the first argument."""

import ctypes as c
import sys

FVM_DOUBLE, FVM_ARRAY = 6, 0x100
SOURCE = b"""
real(8) function norm(x)
  real(8), intent(in) :: x(:)
  norm = sqrt(sum(x**2))
end
"""


class Value(c.Structure):
    _fields_ = (("type", c.c_uint32), ("data", c.c_void_p), ("count", c.c_size_t))


fvm = c.CDLL(sys.argv[1])
fvm.fvm_compiler_new.restype = c.c_void_p
fvm.fvm_error_message.restype = c.c_char_p


def call(name: str, *arguments: object) -> None:
    function = getattr(fvm, name)
    function.restype = c.c_void_p
    if error := function(*arguments):
        message = fvm.fvm_error_message(c.c_void_p(error)).decode()
        fvm.fvm_error_free(c.c_void_p(error))
        raise RuntimeError(message)


compiler = c.c_void_p(fvm.fvm_compiler_new())
program, instance, norm = c.c_void_p(), c.c_void_p(), c.c_void_p()
call("fvm_compiler_add_source", compiler, b"norm.f90", SOURCE)
call("fvm_compile", compiler, c.byref(program))
call("fvm_instance_new", program, None, c.byref(instance))
call("fvm_function_new", program, b"norm", c.byref(norm))

x, length = (c.c_double * 2)(3, 4), c.c_double()
argument = Value(FVM_DOUBLE | FVM_ARRAY, c.addressof(x), len(x))
result = Value(FVM_DOUBLE, c.addressof(length), 1)
call("fvm_call", instance, norm, c.byref(argument), c.c_size_t(1), c.byref(result))
print(length.value)  # 5.0
