"""The kernel and the cell magic, through Jupyter's own client."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import nbclient
import nbformat
import pytest
from fvm._magic import Magic
from jupyter_client.manager import start_new_kernel


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    home = tmp_path_factory.mktemp("jupyter")
    subprocess.run([sys.executable, "-m", "fvm.kernel", "install", "--prefix", home], check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JUPYTER_PATH", str(home / "share/jupyter"))
        patch.setenv("JUPYTER_RUNTIME_DIR", str(home))
        patch.setenv("IPYTHONDIR", str(home))
        yield


class Notebook:
    def __init__(self, kernel):
        self.manager, self.client = start_new_kernel(kernel_name=kernel, startup_timeout=120)

    def run(self, code, on_output=None, **options):
        """The text of the outputs, and the reply."""
        self.outputs = []

        def note(message):
            if message["msg_type"] in ("stream", "display_data", "execute_result"):
                self.outputs.append(message["content"])
                on_output and on_output()

        reply = self.client.execute_interactive(code, output_hook=note, timeout=120, stop_on_error=False, **options)
        text = "".join(it["text"] if "text" in it else it["data"]["text/plain"] + "\n" for it in self.outputs)
        return text, reply["content"]

    def shows(self, code):
        text, reply = self.run(code)
        assert reply["status"] == "ok", "\n".join(reply["traceback"])
        return text

    def close(self):
        self.client.stop_channels()
        self.manager.shutdown_kernel(now=True)


@pytest.fixture(scope="module")
def fortran(installed):
    notebook = Notebook("fvm")
    yield notebook
    notebook.close()


def test_cells_build_on_each_other(fortran):
    assert fortran.shows("n = 3\nreal :: a(n)\na = 2\nprint '(a)', 'first'\nsum(a)\nprint '(a)', 'last'") == (
        "first\n6.00000000\nlast\n"
    )
    assert "real(4), dimension(3) :: a" in fortran.shows("%vars")


def test_errors_are_located(fortran):
    _, reply = fortran.run("k = 4\nv = [1, 2]\n%vars\nv(k)")
    assert reply["ename"] == "RunError" and f"<cell {reply['execution_count']}" in reply["traceback"][1]
    assert reply["traceback"][1].endswith(":4:1")
    assert fortran.run("1 +")[1]["ename"] == "CompileError"


def test_matrices_are_tables_and_arrays_are_plotted(fortran):
    assert fortran.shows("reshape([1, 2, 30, 4], [2, 2])") == "1  30\n2   4\n"
    assert "<tr><th>1</th><td>1</td><td>30</td></tr>" in fortran.outputs[0]["data"]["text/html"]
    fortran.shows("spread([(i, i = 1, 100)], 1, 50)")
    assert "<th>...</th><th>96</th>" in fortran.outputs[0]["data"]["text/html"]
    for plot in ("[1]", "[(i / 9., i = 1, 9000)], [(log(i - 9.), i = 1, 9000)]", "spread([1, 2], 1, 200)"):
        fortran.shows(f"%plot {plot}")
        assert ElementTree.fromstring(fortran.outputs[0]["data"]["image/svg+xml"]).tag.endswith("svg")
    assert fortran.run("%plot 'a'")[1]["ename"] == "ValueError"


def test_completion_inspection_and_continuation(fortran):
    fortran.shows("!> Half of it.\nreal function halfway(x)\nhalfway = x / 2\nend")
    assert fortran.client.complete("1 + HALF", reply=True)["content"]["matches"] == ["halfway"]
    for code, expected in (("halfway(sin(1.) + ", "Half of it."), ("matmul", "matmul(matrix_a, matrix_b)")):
        assert expected in fortran.client.inspect(code, reply=True)["content"]["data"]["text/plain"]
    fortran.client.is_complete("do i = 1, 2")
    assert fortran.client.get_shell_msg(timeout=120)["content"]["status"] == "incomplete"


def test_interruption_and_input(fortran):
    _, reply = fortran.run("kept = 5\nprint *, 'started'\ndo\nend do", fortran.manager.interrupt_kernel)
    assert reply["ename"] == "KeyboardInterrupt"
    typed = {"allow_stdin": True, "stdin_hook": lambda _: fortran.client.input("7")}
    assert fortran.run("integer :: more\nread *, more\nkept + more", **typed)[0] == "12\n"


def test_the_example_notebook_runs():
    notebook = nbformat.read(Path(__file__).parents[2] / "examples/python/heat.ipynb", 4)
    nbclient.execute(notebook, timeout=120, startup_timeout=120)
    assert any("image/svg+xml" in it.get("data", {}) for cell in notebook.cells for it in cell.get("outputs", []))


def test_cells_that_share_only_constants_stay_apart():
    names = {}
    magic = Magic(SimpleNamespace(user_ns=names))
    kinds = "module kinds\ninteger, parameter :: wp = {}\nend"
    magic.fortran("", kinds.format(4))
    magic.fortran("", "module a\nuse kinds\ntype t\nend type\ncontains\nfunction n(x)\ntype(t) x\nn = wp\nend\nend")
    kept, function = names["t"](), names["n"]
    magic.fortran("", "function k()\nuse kinds\nk = wp\nend")
    assert (names["n"](kept), names["k"](), names["n"]) == (4, 4, function)
    magic.fortran("", kinds.format(8))
    assert (names["n"](names["t"]()), names["k"](), names["kinds"].wp) == (8, 8, 8)


def test_the_magic_defines_names_and_cells_share_variables():
    python = Notebook("python3")
    try:
        python.shows("%load_ext fvm")
        python.shows("%%fortran\nmodule a\ninteger :: n = 1\nend\nprint '(a)', 'once'\nend")
        python.shows("%%fortran\nmodule b\ninteger :: k = 1\nend")
        python.shows("a.n, b.k = 20, 3")
        total = "%%fortran --check=all\ninteger function total()\nuse a\nuse b\ntotal = {}\nend"
        assert python.shows(total.format("n + k")) == ""
        assert python.shows("total()") == "23\n"
        python.shows(total.format("n * k"))
        assert python.shows("a.n += 1\ntotal()") == "63\n"
        python.shows("%%fortran\nmodule d\nuse a\nend")
        python.shows("%%fortran\nmodule e\nuse a\nend")
        assert python.shows("d.n, e.n") == "(21, 21)\n"
        _, reply = python.run("%%fortran\nmodule c\ninteger :: = 1\nend")
        assert reply["ename"] == "CompileError" and "<cell 7>:3" in reply["evalue"]
    finally:
        python.close()
