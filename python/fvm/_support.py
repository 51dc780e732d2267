"""What the extension module leaves to Python: conversions that copy anyway, messages and documentation.

A type code is NumPy's letter and the size of an element. `l` is a logical, which is stored as an integer, and `w`
and `q` are the integers and reals of kind 16. A string's size is left out if any length will do. NumPy is imported only
when an array turns up, since that takes longer than compiling most programs.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from . import _errors, _native

TYPE_CHECKING = False
if TYPE_CHECKING:
    import inspect
    from typing import Any

    from numpy.typing import NDArray

    # A dummy of an elemental procedure: its type code, its access, whether it is an output, and how to name it.
    Elemental = tuple[str | None, int, bool, tuple[str, str]]

# What the program may do to an argument. In between is one without an INTENT.
READS, CHANGES = 0, 2

# For each letter of a type code, those of the values that can be converted to it.
_SOURCES = {"i": "biu", "l": "biu", "f": "iuf", "c": "iufc", "S": "SU", "U": "SU", "w": "iuO", "q": "iufO"}


def make_error(class_name: str, described: Sequence[_native.Described], status: int) -> _errors.Error:
    diagnostics = [_errors.Diagnostic(*each) for each in described]
    text = "\n\n".join(each.text for each in diagnostics).removeprefix("error: ")
    error: _errors.Error = getattr(_errors, class_name)(text, diagnostics, status)
    return error


def nature(value: object) -> tuple[str, int, bool, int]:
    """A value's letter and size, whether any other size is as good, and its rank."""
    import numpy as np

    try:
        array = np.asarray(value)
    except ValueError:
        return "O", 0, False, 0
    is_loose = not hasattr(value, "dtype")
    if array.dtype.kind == "O" and array.size:
        from . import _wide

        return _wide.letter(array.flat[0]), 16, is_loose, array.ndim
    size = 4 if is_loose and array.dtype.kind == "i" else array.dtype.itemsize
    return array.dtype.kind, size, is_loose, array.ndim


def describe(value: object) -> str:
    shape, dtype = getattr(value, "shape", None), getattr(value, "dtype", None)
    if isinstance(shape, tuple) and shape:
        return f"an array of {dtype or 'objects'} with shape {shape}"
    return "None" if value is None else type(value).__name__


def describe_call(positional: Sequence[object], keywords: dict[str, object] | None) -> str:
    named = (f"{name}={describe(value)}" for name, value in (keywords or {}).items())
    return ", ".join([*map(describe, positional), *named])


def _fits_in_place(array: NDArray[Any], code: str) -> bool:
    """Whether the array can take back any value that the program gives to its copy."""
    kind, size = array.dtype.kind, array.dtype.itemsize
    if code[0] in "SU":
        return kind in "SU"
    if code[0] in "wq":
        return kind == "O"
    return f"{kind}{size}" == code.replace("l", "i") or (code[0], kind) == ("l", "b")


def _padded(array: NDArray[Any], code: str) -> NDArray[Any]:
    import numpy as np

    own_length = array.dtype.itemsize // (4 if array.dtype.kind == "U" else 1)
    if array.dtype.kind != code[0] and array.size:
        array = np.char.encode(array, "utf-8") if code[0] == "S" else np.char.decode(array, "utf-8")
    longest = int(np.char.str_len(array).max(initial=1))
    length = max(1, int(code[1:] or max(own_length, longest)))
    padded: NDArray[Any] = np.char.ljust(array, length) if array.size else array
    padded = padded.astype(f"{code[0]}{length}", order="F")
    return padded


def stage(value: object, code: str, rank: int, access: int, names: tuple[str, str]) -> NDArray[Any]:
    """A copy of an array, in Fortran's order and with the elements that the program wants."""
    import numpy as np

    subject, type_name = names
    wanted = f"{subject} must be an array of {type_name} with {rank} dimension{'s' * (rank != 1)}"
    wanted = wanted if rank else f"{subject} must be {type_name}"
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise TypeError(f"{wanted}, not a ragged {describe(value)}") from error
    is_untyped = array.size == 0 and not hasattr(value, "dtype")
    if array.ndim != rank or not (is_untyped or array.dtype.kind in _SOURCES[code[0]]):
        raise TypeError(f"{wanted}, not {describe(array if array.ndim else value)}")
    if access == CHANGES and (rank or code[0] not in "wq"):
        if not isinstance(value, np.ndarray):
            raise TypeError(f"{subject} is changed in place, so it must be a NumPy array, not {describe(value)}")
        if not _fits_in_place(array, code):
            raise TypeError(f"{subject} is changed in place, so its elements must be {type_name}, not {array.dtype}")
        if not array.flags.writeable:
            raise TypeError(f"{subject} is changed in place, but the array is read-only")
    if code[0] in "SU":
        return _padded(array.astype(code[0]) if is_untyped else array, code)
    if code[0] in "wq":
        from . import _wide

        return _wide.packed(np.asarray(value, object), code, subject)
    if code[0] == "l":
        return np.asarray(array != 0, dtype=code.replace("l", "i"), order="F")
    copy = array.astype(code, order="F")
    if code[0] == "i" and not np.can_cast(array.dtype, code) and not np.array_equal(copy, array):
        raise OverflowError(f"{subject} is {type_name}, which cannot hold all the elements of the array")
    return copy


def present(array: NDArray[Any], code: str) -> Any:
    """The program's logicals, strings or numbers of kind 16, as Python has them."""
    import numpy as np

    if code[0] == "l":
        return array.astype(bool)
    if code[0] in "wq":
        from . import _wide

        return _wide.unpacked(array, code)
    if not array.size:
        return array.astype(str)
    stripped: NDArray[Any] = np.char.rstrip(np.char.decode(array, "utf-8", "replace") if code[0] == "S" else array, " ")
    return stripped


def unstage(original: object, staged: NDArray[Any], code: str, access: int, subject: str) -> None:
    """Gives an array the changes to its copy. An argument without an INTENT may turn out to have had none."""
    import numpy as np

    if not isinstance(original, np.ndarray):
        return
    if not (_fits_in_place(original, code) and original.flags.writeable):
        before = stage(original, code, original.ndim, READS, ("", ""))
        if access != CHANGES and before.tobytes() != staged.tobytes():
            why = f"its dtype is {original.dtype}" if original.flags.writeable else "it is read-only"
            raise TypeError(f"{subject} was changed, but the array cannot be changed in place: {why}")
    elif code[0] == "S" and original.dtype.kind == "S":
        original[...] = np.char.rstrip(staged, b" ")
    else:
        original[...] = present(staged, code) if code[0] in "lSUwq" else staged


def mirror(original: object, result: object) -> None:
    """An allocatable argument comes back as a result, and is also changed in place if that can be."""
    import numpy as np

    if not isinstance(original, np.ndarray) or not isinstance(result, np.ndarray):
        return
    if original.flags.writeable and (original.shape, original.dtype) == (result.shape, result.dtype):
        original[...] = result


def spread(value: object, shape: Sequence[int]) -> object:
    import numpy as np

    return [value] * shape[0] if isinstance(value, _native.Object) else np.full(shape, value)


def _broadcast(values: Sequence[object], dummies: Sequence[Elemental]) -> tuple[list[Any], tuple[int, ...]]:
    import numpy as np

    arrays: list[Any] = []
    for value, (code, access, _, names) in zip(values, dummies, strict=True):
        if isinstance(value, _native.ObjectArray):
            arrays.append(np.empty(value.shape, object))
            for index in np.ndindex(value.shape):
                arrays[-1][index] = value[index]
        else:
            arrays.append(np.asarray(value))
            if code and value is not None:
                stage(value, code, arrays[-1].ndim, access, names)
    return arrays, np.broadcast_shapes(*(array.shape for array in arrays))


def operands(values: Sequence[object], dummies: Sequence[Elemental]) -> list[NDArray[Any]]:
    """The numeric arguments of an elemental function, all in one shape."""
    import numpy as np

    arrays = np.broadcast_arrays(*map(np.asarray, values))  # type: ignore[arg-type,unused-ignore]
    return [stage(array, it[0] or "", array.ndim, READS, it[3]) for array, it in zip(arrays, dummies, strict=True)]


def elementally(
    call: Callable[..., Any], values: Sequence[object], dummies: Sequence[Elemental], result: Sequence[str | None]
) -> object:
    """Calls a procedure for each element. `result` has the type code of a function's result."""
    import numpy as np

    arrays, shape = _broadcast(values, dummies)
    codes = [*result, *(it[0] for it, value in zip(dummies, values, strict=True) if it[2] and value is None)]
    outputs = [np.empty(shape, object, order="F") for _ in codes]
    # A number that is changed in place is passed as an array without dimensions.
    columns = []
    for array, value, (code, access, _, names) in zip(arrays, values, dummies, strict=True):
        is_changed = access == CHANGES and code is not None and value is not None
        if is_changed and array.shape != shape:
            raise ValueError(f"{names[0]} is changed in place, so it must have the shape {shape}")
        columns.append((array, (...,)) if is_changed else (np.broadcast_to(array, shape), ()))
    for index in np.ndindex(shape):
        returned = call(*(array[index + rest] for array, rest in columns))
        for output, part in zip(outputs, returned if isinstance(returned, tuple) else [returned], strict=False):
            output[index] = part
    dtypes: dict[str, Any] = {"l": bool, "S": str, "U": str, "w": object, "q": object}
    results = [it.astype(dtypes.get(code[0], code)) if code else it for it, code in zip(outputs, codes, strict=True)]
    return tuple(results) if len(results) > 1 else next(iter(results), None)


def passed_to(callback: Callable[..., object], names: list[str], usual: list[int]) -> list[int]:
    """Which of an interface's arguments a callback gets: those that it names, or all, or as many as it takes."""
    import inspect

    try:
        parameters = inspect.signature(callback).parameters.values()
    except (TypeError, ValueError):
        return usual
    if any(it.kind == it.VAR_POSITIONAL for it in parameters):
        return usual
    own = [it for it in parameters if it.kind in (it.POSITIONAL_ONLY, it.POSITIONAL_OR_KEYWORD)]
    own = [it for it in own if it.default is it.empty or it.name in names]
    if all(it.name in names for it in own):
        return [names.index(it.name) for it in own]
    return list(range(len(names))) if len(own) == len(names) else usual[: len(own)]


class _Annotation(str):
    """Shown without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _signature(overload: _native.Overload) -> inspect.Signature:
    from inspect import Parameter, Signature

    parameters: list[Parameter] = []
    for position, (name, annotation, is_optional) in enumerate(overload["parameters"]):
        has_default = is_optional and all(later[2] for later in overload["parameters"][position:])
        text = annotation + " | None" * (is_optional and "None" not in annotation)
        default = None if has_default else Parameter.empty
        parameters.append(
            Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, default=default, annotation=_Annotation(text))
        )
    results = [annotation for _, annotation in overload["results"]] or ["None"]
    returned = results[0] if len(results) == 1 else f"tuple[{', '.join(results)}]"
    return Signature(parameters, return_annotation=_Annotation(returned))


def signature(function: _native.Function) -> inspect.Signature:
    from inspect import Parameter, Signature

    signatures = [_signature(overload) for overload in function._overloads()]
    names = {tuple((it.name, it.default) for it in each.parameters.values()) for each in signatures}
    if len(signatures) == 1:
        return signatures[0]
    if len(names) == 1:
        return Signature([it.replace(annotation=it.empty) for it in signatures[0].parameters.values()])
    return Signature([Parameter("args", Parameter.VAR_POSITIONAL), Parameter("kwargs", Parameter.VAR_KEYWORD)])


def _call_form(name: str, overload: _native.Overload) -> str:
    parameters = ", ".join(f"[{it[0]}]" if it[2] else it[0] for it in overload["parameters"])
    results = ", ".join(result for result, _ in overload["results"])
    return f"{name}({parameters})" + f" -> {results}" * bool(results)


def document(function: _native.Function, generic: str) -> str:
    parts = [generic]
    for overload in function._overloads():
        parts += [overload["documentation"], _call_form(function.__name__, overload), overload["fortran"]]
    return "\n\n".join(filter(None, parts))


def show_function(function: _native.Function) -> str:
    first, *others = function._overloads()
    if others:
        return f"<Fortran generic {function.__qualname__}, of {len(others) + 1} procedures>"
    return f"<Fortran procedure {_call_form(function.__qualname__, first)}>"


def show_objects(array: _native.ObjectArray) -> str:
    count = len(array)
    shown = [repr(array[index]) for index in range(min(count, 6))]
    return f"[{', '.join(shown + ['...'] * (count > len(shown)))}]"
