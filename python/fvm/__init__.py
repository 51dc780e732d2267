"""Call Fortran from Python, with no compiler and no build step.

>>> import fvm
>>> lib = fvm.compile("real function half(x); half = x / 2; end")
>>> lib.half(3)
1.5
"""

import os as _os

from . import _native
from ._errors import (
    CompileError,
    CompileWarning,
    Diagnostic,
    Error,
    ErrorStop,
    OutOfMemoryError,
    RunError,
    Stop,
    TimeLimitError,
    UsageError,
)
from ._library import Library, Module, Object, compile, load, reload, reset
from ._native import Function, ObjectArray

__all__ = [
    "CompileError",
    "CompileWarning",
    "Diagnostic",
    "Error",
    "ErrorStop",
    "Function",
    "Library",
    "Module",
    "Object",
    "ObjectArray",
    "OutOfMemoryError",
    "RunError",
    "Stop",
    "TimeLimitError",
    "UsageError",
    "compile",
    "load",
    "reload",
    "reset",
]
__version__ = _native.VERSION

_os.register_at_fork(after_in_child=_native.after_fork)


def load_ipython_extension(shell: object) -> None:
    """`%load_ext fvm` adds the cell magic `%%fortran`."""
    from ._magic import register

    register(shell)
