"""Calls that take the short way, and procedures that have been called often enough to keep the GIL."""

import os
import signal
import threading

import fvm
import numpy as np
import pytest

# Each has a twin with a pointer among its arguments, which sends the call the general way.
PROCEDURES = {
    "sized": ("n, a, b", "integer :: n; real(8) :: a(n); real(8), intent(out) :: b(0:2*n)", "b(n) = sum(a)"),
    "table": (
        "m, n, a, s, t",
        "integer(1), intent(in) :: m, n; real(8), intent(in) :: a(m, n); real, intent(out) :: s(n), t(m, 2)",
        "s = sum(a, 1); t(:, 2) = a(:, 1)",
    ),
    "twice": ("a, b", "integer, intent(in) :: a(:); integer(8), intent(out) :: b(size(a) - 1)", "b = 2 * a(2:)"),
    "bump": (
        "k, z, a, text",
        "integer(2) k; complex z; real(8) a(2, *); intent(inout) k, z, a; character(*), intent(in), optional :: text",
        "k = k + 1; z = 2 * z; a(2, 1) = k; if (present(text)) k = len(text)",
    ),
    "flip": ("x, on, y", "real, value :: x; logical :: on; real, intent(out) :: y", "y = merge(-x, x, on)"),
}
CALLS = """
sized(v); sized(v, n=2); sized(v, n=9); sized([1, 2.5]); sized([]); sized(v, b=np.ones(9)); sized(v, b=v)
sized(np.ones(3000)); sized(None); sized(v, n=-1); sized([True]); sized(v.astype('>f8')); sized(np.ones(2, bool))
table(m); table(m.T); table(m, m=1); table(m, n=2); table(m.astype(int)); table(np.ones((200, 1))); table(v)
twice([1, 2, 3]); twice([2**40]); twice([1.5]); twice(np.arange(3)); twice(np.arange(6, dtype='i4')[::-2]); twice([])
twice(np.arange(3, dtype='u1')); twice(np.ma.array([1, 2], 'i4')); twice([np.int64(4), 5]); sized(v[::2])
bump(1, 2j, m.T); bump(1, 2, v, 'é'); bump(2**15, 1j, v); bump(np.int32(1), 1j, v, text=None); bump(1, 1j, [1.0, 2.0])
bump(1, 1j, np.ones(1)); bump(np.array(1, 'i2'), 1j, v); bump(1, 1j, np.broadcast_to(v, 4)); bump(1, 1j, v, b'ab')
flip(1, True); flip(np.float32(0.1), False); flip(np.int64(3), 1); flip(1j, True); flip(10**400, True)
flip(on=True); table([1.0])
"""


@pytest.mark.parametrize("confined", [False, True])
def test_the_short_way_agrees_with_the_general_one(confined):
    def library(more, declared):
        units = (
            f"subroutine {name}({arguments}{more}); {declarations}; {declared}; {body}; end"
            for name, (arguments, declarations, body) in PROCEDURES.items()
        )
        return fvm.compile("\n".join(units), confined=confined)

    def outcome(lib, call):
        arrays = {"v": np.arange(4.0), "m": np.arange(6.0).reshape(3, 2)}
        try:
            result = eval(call, {"np": np, **vars(lib), **arrays})
        except (TypeError, ValueError, OverflowError, fvm.RunError) as error:
            result = type(error), getattr(error, "message", error)
        return repr((result, arrays))

    short, general = library("", ""), library(", p", "real, pointer, optional, intent(in) :: p")
    for call in CALLS.replace("\n", "; ").strip("; ").split("; "):
        assert outcome(short, call) == outcome(short, call) == outcome(general, call), call
    assert short.sized(np.arange(4.0), 3).tolist() == [0, 0, 0, 3, 0, 0, 0]


WAITS = """
module m
  logical, volatile :: flags(2) = .false.
contains
  subroutine spin(waits)
    logical, intent(in) :: waits
    flags(1) = waits
    do while (waits .and. .not. flags(2)); end do
    if (flags(2)) error stop 'woken'
  end
  integer function listen(path) result(n)
    character(*), intent(in) :: path
    n = 0
    if (path == '') return
    flags(1) = .true.
    open (10, file=path, action='read')
    read (10, *) n
  end
end"""


def once_it_waits(lib, action):
    flags = lib.m.flags

    def watch():
        while not flags[0]:
            pass
        action()

    threading.Thread(target=watch, daemon=True).start()


@pytest.mark.parametrize("options", ["--jit=off", "--jit=auto"])
def test_a_long_call_after_brief_ones_releases_the_gil_and_can_be_stopped(options):
    lib = fvm.compile(WAITS, options=options)
    flags, earlier = lib.m.flags, signal.signal(signal.SIGINT, signal.default_int_handler)
    endings = [
        (lambda: flags.fill(True), fvm.ErrorStop),
        (lambda: os.kill(os.getpid(), signal.SIGINT), KeyboardInterrupt),
    ]
    try:
        for action, error in endings * 2:
            flags.fill(False)
            for _ in range(20_000):
                lib.m.spin(False)
            once_it_waits(lib, action)
            with pytest.raises(error):
                lib.m.spin(True)
    finally:
        signal.signal(signal.SIGINT, earlier)


def test_a_call_that_can_block_never_keeps_the_gil(tmp_path):
    lib, pipe = fvm.compile(WAITS), tmp_path / "pipe"
    os.mkfifo(pipe)
    assert not any(lib.m.listen("") for _ in range(20_000))
    once_it_waits(lib, lambda: pipe.write_text("42\n"))
    assert lib.m.listen(str(pipe)) == 42
