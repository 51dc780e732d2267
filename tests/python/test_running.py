"""Loading, errors, output, limits, threads and the command."""

import io
import os
import pickle
import signal
import subprocess
import sys
import threading
from pathlib import Path

import fvm
import pytest

ROOT = Path(__file__).parents[2]
WAITS = """
module m
  logical, volatile :: flags(2) = .false.
contains
  subroutine wait
    flags(1) = .true.
    do while (.not. flags(2)); end do
  end
end"""


def test_errors_have_their_place_and_call_stack(lib):
    with pytest.raises(fvm.RunError, match=r"(?s)index 0 .*in `inner`.*in `element`") as caught:
        lib.field.element(0)
    error = pickle.loads(pickle.dumps(caught.value))
    assert Path(error.file).read_text().splitlines()[error.line - 1].strip() == "inner = scratch(i)"
    assert lib.field.element(1) == 1


def test_compile_errors_warnings_and_stop():
    with pytest.raises(fvm.CompileError, match="<string>:2") as caught:
        fvm.compile("module m\ninteger :: n = 'a' + 1\nend")
    assert isinstance(caught.value, fvm.Error) and caught.value.line == 2
    with pytest.warns(fvm.CompileWarning, match="takes 1 argument"):
        fvm.compile("subroutine a(x); end; subroutine b; call a; end")
    with pytest.raises(fvm.ErrorStop) as caught:
        fvm.compile("error stop 3; end")()
    assert caught.value.status == 3
    with pytest.raises(fvm.UsageError, match="--nonsense"):
        fvm.compile("", options="--nonsense")
    with pytest.raises(FileNotFoundError):
        fvm.load("missing.f90")


def test_the_standard_units_are_pythons(lib, capsys, monkeypatch):
    print("before")
    lib.field.speak("é")
    assert capsys.readouterr() == ("before\né\n", "aside\n")
    monkeypatch.setattr(sys, "stdin", io.StringIO("6 7\n"))
    assert fvm.compile("function f(); read *, a, b; f = a * b; end").f() == 42


def test_limits_and_confinement():
    with pytest.raises(fvm.TimeLimitError):
        fvm.compile(WAITS, time_limit=0.05).m.wait()
    lib = fvm.load(Path(__file__).with_name("library.f90"), memory_limit=32 << 20)
    for _ in range(20):
        with pytest.raises(fvm.RunError, match="index 0"):
            lib.field.element(0)
    with pytest.raises(fvm.OutOfMemoryError):
        lib.field.ramp(10_000_000)
    with pytest.raises(fvm.RunError):
        fvm.compile("subroutine s; open (10, status='scratch'); end", confined=True).s()
    calls_c = "function f(); interface; integer function getpid() bind(c); end; end interface; f = getpid(); end"
    assert fvm.compile(calls_c).f() == os.getpid()
    with pytest.raises(fvm.CompileError, match="getpid"):
        fvm.compile(calls_c, confined=True)


@pytest.mark.parametrize("options", ["--jit=off", "--jit=eager"])
def test_other_threads_run_and_ctrl_c_stops_a_call(options):
    lib = fvm.compile(WAITS, options=options, time_limit=60)
    flags = lib.m.flags

    def once_it_waits(action):
        def watch():
            while not flags[0]:
                pass
            action()

        flags[:] = False
        threading.Thread(target=watch, daemon=True).start()
        lib.m.wait()

    once_it_waits(lambda: flags.fill(True))
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            once_it_waits(lambda: os.kill(os.getpid(), signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, earlier)
    once_it_waits(lambda: flags.fill(True))


def test_threads_take_turns_with_one_library():
    lib = fvm.compile("module m; integer :: n = 0; contains; subroutine add; n = n + 1; end; end")
    threads = [threading.Thread(target=lambda: [lib.m.add() for _ in range(500)]) for _ in range(4)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert lib.m.n == 2000


def test_threads_are_granted_with_a_limit():
    text = "function n(); n = 0\n!$omp parallel num_threads(5) reduction(+:n)\nn = n + 1\n!$omp end parallel\nend"
    for settings, size in [
        ({}, 5),
        ({"threads": 3}, 3),
        ({"confined": True}, 1),
        ({"confined": True, "threads": 2}, 2),
    ]:
        lib = fvm.compile(text, options="--openmp", **settings)
        fvm.reset(lib)
        assert lib.n() == size
    assert fvm.compile(text, threads=3).n() == 1
    with pytest.raises(ValueError, match="at least 1"):
        fvm.compile(text, threads=0)


def test_common_blocks_are_like_modules():
    lib = fvm.compile("""
        block data; common /state/ x(2), n; data n /7/; end
        function total(); common /state/ y(2), k // blank; total = sum(y) + k + blank; end""")
    lib.state.x[:] = 1, 2
    lib._BLNK_.blank = 0.5
    assert (lib.total(), lib.state.k, dir(lib.state)) == (10.5, 7, ["k", "n", "x", "y"])


def test_folders_and_packages(tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/a.F90").write_text("module a\nuse b\ninteger :: n = N + k\nend")
    (tmp_path / "src/b.f90").write_text("module b\ninclude 'k.inc'\nend")
    (tmp_path / "src/k.inc").write_text("integer, parameter :: k = 2")
    assert fvm.load(tmp_path / "src", options=["-DN=1"]).a.n == 3
    (tmp_path / "fpm.toml").write_text("name = 'p'\npreprocess.cpp.macros = ['N=5']")
    folder = os.getcwd()
    lib = fvm.load(tmp_path)
    assert (lib.a.n, lib.a.k, os.getcwd()) == (7, 2, folder)


def test_the_command_is_installed():
    command = [Path(sys.executable).with_name("fvm"), "run", "-"]
    done = subprocess.run(
        command, input="print '(i0)', 6 * 7\nstop 3\nend", capture_output=True, text=True, check=False
    )
    assert (done.stdout, done.returncode) == ("42\n", 3)


def test_scalars_need_no_numpy():
    script = (
        "import fvm, sys; assert fvm.compile('function f(n); f = n; end').f(2) == 2; sys.exit('numpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_example_and_the_guide_work():
    subprocess.run([sys.executable, ROOT / "examples/python/fit.py"], check=True)
    exec((ROOT / "docs/python.md").read_text().split("```python\n")[1].split("```")[0], {})  # noqa: S102
