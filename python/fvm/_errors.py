"""The exceptions, and the messages that they carry."""

from __future__ import annotations

from collections.abc import Sequence


class Diagnostic:
    """An error or warning. `file`, `line` and `column` are None if it is about no place in the source."""

    file: str | None
    line: int | None
    column: int | None

    def __init__(self, message: str, text: str, is_error: bool, place: tuple[str, int, int] | None) -> None:
        self.message = message
        self.text = text
        self.is_error = is_error
        self.file, self.line, self.column = place or (None, None, None)

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<fvm.Diagnostic {self.file}:{self.line}:{self.column}: {self.message}>"


class Error(Exception):
    """Compiling or running Fortran failed. Its text has the source line and the Fortran call stack.

    `message`, `file`, `line` and `column` are those of the first error among its `diagnostics`.
    """

    __module__ = "fvm"

    def __init__(self, text: str, diagnostics: Sequence[Diagnostic] = (), status: int = 0) -> None:
        super().__init__(text)
        first = next((it for it in diagnostics if it.is_error), Diagnostic(text, text, True, None))
        self.diagnostics = list(diagnostics)
        self.message, self.file, self.line, self.column = first.message, first.file, first.line, first.column
        self.status = status


class CompileError(Error):
    """The source is wrong, or uses what is not supported."""

    __module__ = "fvm"


class UsageError(Error, ValueError):
    """The request cannot be met: an option is unknown, say, or a file cannot be read."""

    __module__ = "fvm"


class RunError(Error, RuntimeError):
    """The running program made a mistake. The library can still be used."""

    __module__ = "fvm"


class Stop(RunError):
    """The program ran STOP. `status` is the exit status that it asked for."""

    __module__ = "fvm"


class ErrorStop(Stop):
    """The program ran ERROR STOP."""

    __module__ = "fvm"


class TimeLimitError(RunError):
    """A call ran for longer than `time_limit`."""

    __module__ = "fvm"


class OutOfMemoryError(RunError):
    """The program needed more than `memory_limit`, or than the machine has."""

    __module__ = "fvm"


class CompileWarning(UserWarning):
    """The compiler found something suspect."""

    __module__ = "fvm"
