"""numba's cache, in new processes that run a copy of the package."""

import os
import shutil
import subprocess
import sys

import pytest

from spsbench.caches import cache_entry

PROBE = """
from ...linalg.kernels.compiling import kernel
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
    environment = {**os.environ, "SPSBENCH_CACHE": str(folder / "cache"), **variables}
    command = [sys.executable, "-B", "-W", "error::RuntimeWarning", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


@pytest.mark.slow
def test_copies_share_a_kernel_until_another_file_that_it_uses_changes(fast, tmp_path):
    (fast / "constant.py").write_text("VALUE = 16")
    assert python(ASK, tmp_path) == ["16", "0"]
    assert not list((tmp_path / "spsbench").rglob("__pycache__"))  # it would outlive pip uninstall
    shutil.copytree(tmp_path / "spsbench", tmp_path / "clone/spsbench", copy_function=shutil.copy)
    assert python(ASK, tmp_path / "clone", SPSBENCH_CACHE=str(tmp_path / "cache")) == ["16", "1"]
    (fast / "constant.py").write_text("VALUE = 8")
    assert python(ASK, tmp_path) == ["8", "0"]


@pytest.mark.slow
def test_a_kernel_runs_with_no_writable_folder(fast, tmp_path):
    (fast / "constant.py").write_text("VALUE = 16")
    (tmp_path / "cache").touch()  # a file in a folder's place stops root too; permissions do not
    assert python(ASK, tmp_path) == ["16", "0"]


def test_a_new_entry_removes_those_that_have_long_been_unused(tmp_path):
    unused, used = (cache_entry("kernels", name, tmp_path) for name in "ab")
    for entry in unused, used:
        entry.mkdir()
        os.utime(entry, (0, 0))
    for name in "bc":
        cache_entry("kernels", name, tmp_path)
    assert used.exists() and not unused.exists()


@pytest.mark.slow
@pytest.mark.parametrize("size", [32, 45])
def test_it_solves_without_the_compiler(root, size):
    assert float(*python(SOLVE.format(size=size), root, NUMBA_DISABLE_JIT="1")) <= 1e-6


def test_kernels_of_another_vector_width_are_not_loaded(monkeypatch):
    from spsbench.linalg.kernels import compiling, lanes

    own = compiling._digest.__wrapped__("spsbench.solvers.fast")
    monkeypatch.setattr(lanes, "LANES", 2 * lanes.LANES)
    assert compiling._digest.__wrapped__("spsbench.solvers.fast") != own
