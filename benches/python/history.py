"""What an input costs early and late in a long session, in the kernel's engine and in the `%%fortran` magic."""

import statistics
import sys
import time
from collections.abc import Callable
from types import SimpleNamespace

from fvm import _magic, _native

TEMPLATE = "template boxes(t)\ndeferred type :: t\ntype box\ntype(t) :: item\nend type\nend template"
BASE = "type base\nend type"
EXTENSION = "type, extends(base) :: t#\ninteger :: n = #\nend type"
FUNCTION = "function f#()\nf# = #\nend"
USER = f"module m#\nuse m\ncontains\n{FUNCTION}\nend"
# What is entered first, and then each input, with # for its number.
INPUTS = {
    "A new variable": ("", "v# = #"),
    "A function, and a call of it": ("", f"{FUNCTION}\nx = f#()"),
    "One with COMMON": ("", "function f#()\ncommon /c/ y\ny = y + 1\nf# = y\nend\nx = f#()"),
    "One with BIND": ("", "function f#() bind(c)\nf# = #\nend\nx = f#()"),
    "An instance of a template": (TEMPLATE, "type t#\nend type\ninstantiate boxes{t#}, only: box\nb# = box(t#())"),
    "A type, for a polymorphic variable": (f"{BASE}\nclass(base), allocatable :: s", f"{EXTENSION}\ns = t#()"),
    "A target, for a procedure pointer": ("procedure(real), pointer :: p", f"{FUNCTION}\np => f#\nx = p()"),
    "A type, for a polymorphic component": (
        f"{BASE}\ntype holder\nclass(base), allocatable :: s\nend type\ntype(holder) :: h",
        f"{EXTENSION}\nh%s = t#()",
    ),
}
CELLS = {
    "`%%fortran`: a module": ("", f"module m#\ncontains\n{FUNCTION}\nend"),
    "`%%fortran`: the same module again": ("", "module m\ncontains\nfunction f()\nf = #\nend\nend"),
    "`%%fortran`: one that uses shared constants": ("module m\nparameter (k = 8)\nend", USER),
    "`%%fortran`: one that uses shared variables": ("module m\nreal :: x\nend", USER),
}


def kernel() -> Callable[[str, int], object]:
    return _native.Session(_native.Setup([], False, None, None, None), lambda *_: None).enter


def magic() -> Callable[[str, int], object]:
    cells = _magic.Magic(SimpleNamespace(user_ns={}))
    return lambda text, _: cells.fortran("", text)


def main(last: int = 1000) -> None:
    print(f"| Each input | Input 10 | Input {last:,} | Ratio |\n|---|--:|--:|--:|")
    for start, cases in ((kernel, INPUTS), (magic, CELLS)):
        for name, (first, each) in cases.items():
            enter, times = start(), []
            enter(first, 0)
            for number in range(1, last + 5):
                before = time.process_time()
                enter(each.replace("#", str(number)), number)
                times.append(time.process_time() - before)
            early, late = (statistics.median(times[at - 5 : at + 4]) * 1e3 for at in (10, last))
            print(f"| {name} | {early:.2f} ms | {late:.2f} ms | {late / early:.1f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
