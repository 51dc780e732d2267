from pathlib import Path

import fvm
import pytest

HERE = Path(__file__).parent


@pytest.fixture(params=["--jit=off", "--jit=eager", "--check=all", "confined"])
def lib(request):
    """`library.f90`, in each tier and each way of sharing memory."""
    settings = {"confined": True} if request.param == "confined" else {"options": request.param}
    return fvm.load(HERE / "library.f90", **settings)
