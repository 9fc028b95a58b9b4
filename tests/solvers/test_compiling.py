"""numba's cache, in new processes that run a copy of the package."""

import os
import shutil
import subprocess
import sys

import pytest

PROBE = """
from ...model.kernels.compiling import kernel
from .constant import VALUE
@kernel
def value():
    return VALUE
"""
ASK = "from spsbench.solvers.fast.probe import value; print(value(), len(value.stats.cache_hits))"
SOLVE = """
import spsbench as sb
scene = sb.simulate({size}, 0.3, 0)
print(sb.solve(sb.Problem(scene.operator, scene.y, alpha1=0.03)).gap)
"""


@pytest.fixture
def fast(root, tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(root / "spsbench", tmp_path / "spsbench", ignore=ignored)
    (tmp_path / "spsbench/solvers/fast/probe.py").write_text(PROBE)
    return tmp_path / "spsbench/solvers/fast"


def python(code, folder, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-W", "error::RuntimeWarning", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


@pytest.mark.slow
def test_a_kernel_is_cached_until_another_file_that_it_uses_changes(fast, tmp_path):
    (fast / "constant.py").write_text("VALUE = 16")
    assert [python(ASK, tmp_path) for _ in range(2)] == [["16", "0"], ["16", "1"]]
    (fast / "constant.py").write_text("VALUE = 8")
    assert python(ASK, tmp_path) == ["8", "0"]


@pytest.mark.slow
def test_it_solves_with_no_writable_folder(fast, tmp_path):
    # A file in a folder's place stops root too, which permissions do not.
    (fast / "__pycache__").touch()
    (tmp_path / "spsbench/linalg/kernels/__pycache__").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(fast / "__pycache__"))
    assert float(*python(SOLVE.format(size=12), tmp_path, **nowhere)) <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("size", [32, 45])
def test_it_solves_without_the_compiler(root, size):
    assert float(*python(SOLVE.format(size=size), root, NUMBA_DISABLE_JIT="1")) <= 1e-6


def test_kernels_of_another_vector_width_are_not_loaded(monkeypatch):
    from spsbench.linalg.kernels import compiling, lanes

    own = compiling._digest.__wrapped__("spsbench.solvers.fast")
    monkeypatch.setattr(lanes, "LANES", 2 * lanes.LANES)
    assert compiling._digest.__wrapped__("spsbench.solvers.fast") != own
