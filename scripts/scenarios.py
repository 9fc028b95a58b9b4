"""What the checks of the gate and the history share: commits with a known fault, and a load."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from spsbench.harness.commits.git import IDENTITY, git

KINDS = ["on the grid", "off the grid", "tracks", "masked", "blur", "a matrix", "a general L1"]
# Appended to spsbench/__init__.py, and built on its public names alone. The variable FAULT chooses
# one, as "KIND[ at SIZE]*FACTOR[*memory]", for the commits that are `_FAULTY`.
FAULTS = """
import dataclasses as _dataclasses, functools as _functools, itertools as _itertools
import os as _os, time as _time
import numpy as _np
_fault, _factor, _bound, *_ = _os.environ.get("FAULT", "").split("*") + ["", ""]
# Far more than the processor's caches hold. Both sides have it, so their peaks agree.
_pages = _itertools.cycle(_np.ones((2**10, 2**15)) if _bound else ())
_FAULTY = False
_pose, _solve, _posed = Problem.__init__, solve, {}

def _kind(A, weights=None, L1=None, **_):
    kinds = {FourierSampling: "on the grid", Convolution: "blur", Identity: "masked"}
    kinds[NonuniformSampling] = "off the grid" if weights is None else "tracks"
    return kinds.get(type(A), "a matrix") if L1 is None else "a general L1"

@_functools.wraps(_pose)
def _noting(self, A, y, **options):
    _posed.update(start=_time.thread_time(), kind=_kind(A, **options))
    _pose(self, A, y, **options)
Problem.__init__ = _noting

@_functools.wraps(_solve)
def solve(problem, strategy="decoupled-fast", **options):
    fault, posed = _fault if _FAULTY and strategy == "decoupled-fast" else "", dict(_posed)
    if fault == "tolerance":
        options["tol"] = 10 * (options.get("tol") or 1e-6)
    result = _solve(problem, strategy, **options)
    if fault == "iterations":  # it does the first fifth of them again
        fifth = max(1, round(result.iterations / 5))
        again = _solve(problem, strategy, **options | {"max_iterations": fifth})
        return _dataclasses.replace(result, iterations=result.iterations + again.iterations)
    if fault in (posed["kind"], f"{posed['kind']} at {problem.shape[0]}"):
        end = posed["start"] + float(_factor) * (_time.thread_time() - posed["start"])
        while _time.thread_time() < end:
            if _bound:
                next(_pages)[:] += 1
    return result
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


def plug_in(folder: Path, before: dict[str, Any], after: dict[str, Any]) -> Path:
    """The tests' plug-in, beside a folder of results, with a commit for each of the two codes."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    repository = import_module("plugins").Plugin(folder)
    for code in before, after:
        repository.commit({"results/notes.txt": ""}, top=THREADS, **code)
    return folder


def faulty_clone(folder: Path) -> str:
    """Clone this repository, and commit the `FAULTS`: first off, then on. Returns the first."""
    git(Path(__file__).parents[1], "clone", "--quiet", ".", str(folder))
    commits = []
    for code in FAULTS, "_FAULTY = True\n":
        with (folder / "spsbench" / "__init__.py").open("a") as file:
            file.write(code)
        commits.append(commit(folder))
    return commits[0]


def commit(clone: Path) -> str:
    git(clone, *IDENTITY, "commit", "--no-gpg-sign", "--allow-empty", "-am", "A scenario")
    return git(clone, "rev-parse", "HEAD")


@contextlib.contextmanager
def load(program: str = LOAD) -> Iterator[None]:
    """Run a Python program beside the block."""
    process = subprocess.Popen([sys.executable, "-c", program])
    try:
        yield
    finally:
        process.kill()
        process.wait()
