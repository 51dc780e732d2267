"""The cost of a call, and the time to a first result, in fvm and in f2py.

It needs the installed package, gfortran, meson and ninja.
"""

import importlib
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import fvm
import numpy as np

SOURCE = """
module m
contains
  real(8) function blend(a, b)
    real(8), intent(in) :: a, b
    blend = 0.25d0*a + b
  end function
  real(8) function dot(n, a, b)
    integer, intent(in) :: n
    real(8), intent(in) :: a(n), b(n)
    dot = sum(a*b)
  end function
  subroutine extremes(a, low, high)
    real(8), intent(in) :: a(:)
    real(8), intent(out) :: low, high
    low = minval(a)
    high = maxval(a)
  end subroutine
  subroutine amplify(a, gain)
    real(8), intent(inout) :: a(:)
    real(8), intent(in) :: gain
    a = gain*a
  end subroutine
  subroutine slope(y, change)
    real(8), intent(in) :: y(3)
    real(8), intent(out) :: change(3)
    change = [y(2) - y(1), y(1)*y(3), y(1)*y(2)]
  end subroutine
end module
"""
CALLS = [
    "blend(1.0, 2.0)",
    "dot(a, a)",
    "extremes(a)",
    "amplify(a, 1.0)",
    "slope(a)",
    "amplify(a, gain=1.0)",
    "dot(b, b)",
]
ROUNDS, CALLS_IN_A_ROUND = 2000, 500
# Both start from a Python that has NumPy, and stop at the first result.
FIRST_RESULT = (
    "import numpy, subprocess, sys, time; start = time.perf_counter(); {}; print(time.perf_counter() - start)"
)
WITH_FVM = "import fvm; fvm.load('m.f90').m.blend(1, 2)"
WITH_F2PY = (
    "subprocess.run([sys.executable, '-m', 'numpy.f2py', '-c', 'm.f90', '-m', 'built', '--backend', 'meson'],"
    " check=True, capture_output=True); import built; built.m.blend(1, 2)"
)


def first_result(folder: str, statements: str) -> float:
    command = [sys.executable, "-c", FIRST_RESULT.format(statements)]
    return min(float(subprocess.check_output(command, cwd=folder)) for _ in range(3))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.f90").write_text(SOURCE)
        ours, theirs = first_result(folder, WITH_FVM), first_result(folder, WITH_F2PY)
        sys.path.append(folder)
        modules = fvm.compile(SOURCE).m, importlib.import_module("built").m
    print("| Measure | fvm | f2py | Ratio |\n|---|--:|--:|--:|")
    print(f"| From source to the first result | {ours * 1e3:.1f} ms | {theirs * 1e3:.0f} ms | 1/{theirs / ours:.0f} |")
    for call in CALLS:
        name = call.partition("(")[0]
        timers = [
            timeit.Timer(call, globals={name: getattr(it, name), "a": np.ones(3), "b": [1.0, 2.0, 3.0]})
            for it in modules
        ]
        # Rounds alternate, so that both meet the same disturbances.
        rounds = [[timer.timeit(CALLS_IN_A_ROUND) for timer in timers] for _ in range(ROUNDS)]
        ours, theirs = (min(times) / CALLS_IN_A_ROUND * 1e9 for times in zip(*rounds, strict=True))
        print(f"| `{call}` | {ours:.0f} ns | {theirs:.0f} ns | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
