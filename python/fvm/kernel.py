"""A Jupyter kernel for Fortran. `python -m fvm.kernel install` registers it."""

from __future__ import annotations

import argparse
import json
import re
import sys
import tempfile
from pathlib import Path
from typing import Any, ClassVar

from ipykernel.kernelapp import IPKernelApp
from ipykernel.kernelbase import Kernel
from jupyter_client.kernelspec import KernelSpecManager
from numpy.typing import NDArray

from . import _display, _native
from ._errors import Error, Stop

HELP = """\
Enter declarations, statements, procedures, types and modules. An expression shows its value, and assigning to a new
name declares it. These go on lines of their own:

%plot y            plot a vector, or a matrix as a heat map
%plot x, y1, y2    plot vectors against the first
%load PATH         make a file's, folder's or fpm package's modules available to USE
%vars              list the variables
%help [NAME]       show this, or what a name stands for
"""
WORDS = """allocatable allocate associate block call character class complex concurrent contains deallocate dimension
elemental else end extends function implicit integer intent interface logical module optional parameter pointer print
procedure pure read real recursive result select subroutine target type use where while write"""
COMMAND = re.compile(r"^[ \t]*[%:](plot|load|vars|help)\b[ \t]*(.*)$", re.MULTILINE)


def _items(text: str) -> list[str]:
    """Splits at the commas that are outside any brackets."""
    items, depth = [""], 0
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and depth == 0:
            items.append("")
        else:
            items[-1] += letter
    return [item.strip() for item in items]


class _Keyboard:
    """Standard input, for which the notebook shows a box."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def readline(self) -> str:
        try:
            return f"{self.kernel.raw_input()}\n"
        except (EOFError, NotImplementedError):
            return ""


class FortranKernel(Kernel):
    implementation = "fvm"
    implementation_version = _native.VERSION
    banner = f"Fortran, on fvm {_native.VERSION}. Enter %help for help."
    language_info: ClassVar[dict[str, object]] = {  # type: ignore[misc]
        "name": "fortran",
        "version": "2023",
        "mimetype": "text/x-fortran",
        "file_extension": ".f90",
    }

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.fortran = _native.Session(_native.Setup([], False, None, None, None), self.show)
        self.plotted: list[NDArray[Any] | None] | None = None
        self.is_silent = False

    def publish(self, data: dict[str, str]) -> None:
        if not self.is_silent:
            sys.stdout.flush()
            self.send_response(self.iopub_socket, "display_data", {"data": data, "metadata": {}})

    def show(self, text: str, shape: list[int], cells: list[list[str]] | None, numbers: NDArray[Any] | None) -> None:
        if self.plotted is not None:
            self.plotted.append(numbers)
        elif cells:
            self.publish({"text/plain": text, "text/html": _display.table(cells, shape)})
        else:
            self.publish({"text/plain": text})

    def plot(self, text: str) -> None:
        values: list[NDArray[Any] | None] = []
        self.plotted = values
        try:
            self.fortran.enter(text, self.execution_count)
        finally:
            self.plotted = None
        arrays = [array for array in values if array is not None]
        if not arrays or len(arrays) < len(values):
            raise ValueError("only arrays of integers or reals that have elements can be plotted")
        picture = _display.plot(list(zip(_items(text), arrays, strict=False)))
        self.publish({"text/plain": f"<plot of {text.strip()}>", "image/svg+xml": picture})

    def obey(self, command: str, rest: str, lines_before: int) -> list[_native.Described]:
        if command == "load":
            return self.fortran.load(rest.strip())
        if command == "plot":
            self.plot("\n" * lines_before + rest)
        elif command == "vars":
            print("\n".join(f"{declaration} :: {name}" for name, declaration in self.fortran.variables()))
        else:
            print((self.fortran.describe(rest) or f"`{rest}` has not been declared") if rest else HELP)
        return []

    def run(self, code: str) -> None:
        start, warnings = 0, []
        for command in [*COMMAND.finditer(code), None]:
            text = code[start : command.start() if command else None]
            if text.strip():
                # Blank lines keep the numbers of the others.
                warnings += self.fortran.enter("\n" * code.count("\n", 0, start) + text, self.execution_count)
            if command:
                warnings += self.obey(command[1], command[2], code.count("\n", 0, command.start()))
                start = command.end()
        for _, text, _, _ in warnings:
            print(text, file=sys.stderr)

    async def do_execute(  # type: ignore[override,unused-ignore]
        self,
        code: str,
        silent: bool,
        store_history: bool = True,
        user_expressions: object = None,
        allow_stdin: bool = False,
        **_: Any,
    ) -> dict[str, Any]:
        self.is_silent, self._allow_stdin, sys.stdin = silent, allow_stdin, _Keyboard(self)
        reply = {"status": "ok", "execution_count": self.execution_count, "payload": [], "user_expressions": {}}
        try:
            self.run(code)
        except (Error, KeyboardInterrupt, ValueError) as error:
            if type(error) is not Stop:
                message = error.message if isinstance(error, Error) else str(error) or "interrupted"
                lines = f"error: {str(error) or message}".splitlines()
                failure = {"ename": type(error).__name__, "evalue": message, "traceback": lines}
                sys.stdout.flush()
                self.send_response(self.iopub_socket, "error", failure)
                reply |= {"status": "error", **failure}
        return reply

    def set_parent(self, ident: Any, parent: Any, channel: str = "shell") -> None:
        """Output belongs to the cell that is running."""
        super().set_parent(ident, parent, channel)
        for stream in (sys.stdout, sys.stderr):
            if channel == "shell" and hasattr(stream, "set_parent"):
                stream.set_parent(parent)

    async def do_is_complete(self, code: str) -> dict[str, Any]:
        is_complete = _native.Session.is_complete(COMMAND.sub("", code))
        return {"status": "complete"} if is_complete else {"status": "incomplete", "indent": "  "}

    async def do_complete(self, code: str, cursor_pos: int) -> dict[str, Any]:
        start = len(code[:cursor_pos]) - len(re.split(r"\W", code[:cursor_pos])[-1])
        is_command = code[:start].rpartition("\n")[2].strip() == "%"
        known = ["help", "load", "plot", "vars"] if is_command else {*self.fortran.names(), *WORDS.split()}
        matches = sorted(name for name in known if name.startswith(code[start:cursor_pos].lower()))
        return {"status": "ok", "matches": matches, "cursor_start": start, "cursor_end": cursor_pos, "metadata": {}}

    async def do_inspect(self, code: str, cursor_pos: int, *_: Any, **__: Any) -> dict[str, Any]:
        # The name at the cursor, or else the procedure whose arguments the cursor is among.
        names = [it[0] for it in re.finditer(r"\w+", code) if it.start() <= cursor_pos <= it.end()]
        names += re.findall(r"(\w+)\s*\((?:[^()]|\([^()]*\))*$", code[:cursor_pos])
        text = next(filter(None, map(self.fortran.describe, names)), None)
        return {"status": "ok", "found": bool(text), "data": {"text/plain": text} if text else {}, "metadata": {}}


def install(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser("python -m fvm.kernel install", description="Registers the Jupyter kernel `fvm`.")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--user", action="store_true", help="for this user, which is the default")
    place.add_argument("--sys-prefix", dest="prefix", action="store_const", const=sys.prefix, help="for this Python")
    place.add_argument("--prefix", help="under this folder")
    prefix = parser.parse_args(arguments).prefix
    command = [sys.executable, "-m", "fvm.kernel", "-f", "{connection_file}"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        spec = {"argv": command, "display_name": "Fortran (fvm)", "language": "fortran"}
        Path(folder, "kernel.json").write_text(json.dumps(spec, indent=1))
        print("Installed in", KernelSpecManager().install_kernel_spec(folder, "fvm", user=not prefix, prefix=prefix))


if __name__ == "__main__":
    if sys.argv[1:2] == ["install"]:
        install(sys.argv[2:])
    else:
        IPKernelApp.launch_instance(kernel_class=FortranKernel)
