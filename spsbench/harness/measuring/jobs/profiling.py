"""Where a solve spends its time and its memory."""

import cProfile
import marshal
import sys
import time
import tracemalloc
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from . import system
from .loading import Answer, Task, load_instance
from .timing import timed, warm_up

LARGE = 2**22  # bytes, below which no array is named
SHORTEST_WAIT = 1e-4  # seconds; asking the system after each shorter step would distort a profile


def profile(task: Task) -> Answer:
    """As `cProfile` stores it."""
    return {"profile": marshal.dumps(_profiled(task)).hex()}


def functions(task: Task) -> Answer:
    """Rows of file, line, function and seconds, for the code under test.

    A function's seconds include its calls to other code, such as NumPy's, but not those to the
    code under test. numba reports a kernel that Python calls as a function of its own.
    """
    seconds: Counter[Any] = Counter()
    for place, (_, _, inside, _, callers) in _profiled(task).items():
        if _tested(place[0]):
            seconds[place] += inside
            continue
        for caller, (*_, with_callees) in callers.items():
            if _tested(caller[0]):
                seconds[caller] += with_callees
    rows = [[_tested(file), line, name, own] for (file, line, name), own in seconds.items()]
    return {"functions": rows, "seconds": seconds.total()}


def arrays(task: Task) -> Answer:
    """Rows of file, line, name and bytes: what the code under test holds at the solve's peak."""
    arguments, highest, snapshot = load_instance(task["instance"]), float(LARGE), None

    def watch(*_: Any) -> None:
        nonlocal highest, snapshot
        if (held := tracemalloc.get_traced_memory()[0]) > highest:
            highest, snapshot = 1.1 * held, tracemalloc.take_snapshot()

    tracemalloc.start(16)
    sys.setprofile(watch)
    try:
        timed(task, arguments)
    finally:
        sys.setprofile(None)
        tracemalloc.stop()
    held: Counter[Any] = Counter()
    for group in snapshot.statistics("traceback") if snapshot else ():
        for frame in reversed(group.traceback):
            if file := _tested(frame.filename):
                held[file, frame.lineno, ""] += group.size
                break
    for module in list(sys.modules.values()):  # these may have been made before the solve
        names = getattr(module, "__dict__", {})
        if file := _tested(names.get("__file__") or ""):
            for name, value in names.items():
                if isinstance(value, np.ndarray) and value.nbytes > LARGE:
                    held[file, 0, name] += value.nbytes
    return {"arrays": [[*place, size] for place, size in held.items()]}


def memory(task: Task) -> Answer:
    """For 30 iterations at most: later ones allocate nothing new."""
    arguments = load_instance(task["instance"])
    peak = timed(task, arguments, max_iterations=30).timing["peak_bytes"]
    tracemalloc.start()
    images = timed(task, arguments, max_iterations=30).result.sparse.nbytes
    return {"peak_bytes": peak, "peak_images": tracemalloc.get_traced_memory()[1] / images}


def peak(task: Task) -> Answer:
    """Of a whole solve."""
    return {"peak_bytes": timed(task).timing["peak_bytes"]}


def _profiled(task: Task) -> dict[Any, Any]:
    warm_up(task)
    arguments = load_instance(task["instance"])
    with cProfile.Profile(_own_clock()) as profiler:
        timed(task, arguments)
    profiler.create_stats()
    return profiler.stats


def _own_clock() -> Callable[[], float]:
    """One that stands still while the main thread waits for a core."""
    seconds, waited, last = 0.0, system.waited(), time.perf_counter()

    def read() -> float:
        nonlocal seconds, waited, last
        now = time.perf_counter()
        step, last = now - last, now
        if step > SHORTEST_WAIT:
            before, waited = waited, system.waited("self")
            step = max(step - (waited - before), 0)
            last = time.perf_counter()  # asking is no part of the next step
        seconds += step
        return seconds

    return read


def _tested(file: str) -> str:
    """The file's path within the tree under test, which is first on the import path; else ""."""
    tree = f"{sys.path[0]}/"
    return file.removeprefix(tree) if file.startswith(tree) else ""
