"""What the checks of the gate and the history share: commits with a known fault, and a load."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from spsbench.commits.git import IDENTITY, git

KINDS = ["on the grid", "off the grid", "tracks", "masked", "blur", "a matrix", "a general L1"]
# Appended to spsbench/__init__.py. FAULT chooses one, so that all share their compiled kernels.
FAULTS = """
import os as _os, time as _time
_fault, _, _factor = _os.environ.get("FAULT", "").partition("*")
_Problem, _solve, _advance = Problem, solve, Run.advance
def _kind(A, weights=None, L1=None, **_):
    kinds = {FourierSampling: "on the grid", Convolution: "blur", Identity: "masked"}
    kinds[NonuniformSampling] = "off the grid" if weights is None else "tracks"
    return kinds.get(type(A), "a matrix") if L1 is None else "a general L1"
class Problem(_Problem):
    def __init__(self, A, y, *, weights=None, nonnegative=False, **options):
        self.started, self.kind = _time.thread_time(), _kind(A, weights, **options)
        super().__init__(A, y, weights=weights, nonnegative=nonnegative, **options)
def solve(problem, strategy="decoupled-fast", stop="gap", tol=None, time_limit=None, **options):
    ours = strategy == "decoupled-fast"
    tol = 10 * (tol or 1e-6) if ours and _fault == "tolerance" else tol
    result = _solve(problem, strategy, stop, tol, time_limit=time_limit, **options)
    if ours and problem.kind == _fault:
        end = problem.started + float(_factor) * (_time.thread_time() - problem.started)
        while _time.thread_time() < end:
            pass
    return result
def _advance_further(run, *args):
    if _advance(run, *args):
        vars(run).setdefault("until", round(1.2 * run.iterations))
    return run.iterations >= vars(run).get("until", run.max_iterations)
if _fault == "iterations":
    Run.advance = _advance_further
"""
LOAD = "import numpy as n\nx = n.ones((1024, 1024))\nwhile True: n.fft.rfft2(x)"
THREADS = """
import hashlib, threading
LAST, work = {}, lambda: hashlib.pbkdf2_hmac("sha256", b"", b"", 40_000)
def both():
    (helper := threading.Thread(target=work)).start()
    work()
    helper.join()
"""
REMEMBERING = {
    "work": "key = problem.y.tobytes(); spin(0.05 * (key not in LAST))"
    "; sparse = LAST.get(key, sparse)",
    "end": "LAST[key] = sparse",
}


def plug_in(folder: Path, before: dict[str, Any], after: dict[str, Any]) -> Any:
    """The tests' plug-in, beside a folder of results, with a commit for each of the two codes."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    repository = import_module("plugins").Plugin(folder)
    for code in before, after:
        repository.commit({"results/notes.txt": ""}, top=THREADS, **code)
    return repository


def faulty_clone(folder: Path) -> tuple[str, str]:
    """Clone this repository, and return its HEAD and a commit after it that has the `FAULTS`."""
    git(Path(__file__).parents[1], "clone", "--quiet", ".", str(folder))
    base = git(folder, "rev-parse", "HEAD")
    with (folder / "spsbench" / "__init__.py").open("a") as file:
        file.write(FAULTS)
    return base, commit(folder)


def commit(clone: Path) -> str:
    git(clone, *IDENTITY, "commit", "--no-gpg-sign", "--allow-empty", "-am", "A scenario")
    return git(clone, "rev-parse", "HEAD")


@contextlib.contextmanager
def load(wanted: bool) -> Iterator[None]:
    process = subprocess.Popen([sys.executable, "-c", LOAD if wanted else ""])
    try:
        yield
    finally:
        process.kill()
        process.wait()
