"""Where a solve spends its time and its memory."""

import cProfile
import marshal
import pstats
import sys
import tracemalloc
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from .loading import Answer, load_instance
from .system import pinned
from .timing import timed

LARGE = 2**22  # bytes, below which no array is named


def profile(instance: str, strategy: list[str], options: Answer) -> Answer:
    """As `cProfile` stores it."""
    return {"profile": marshal.dumps(_profiled(instance, strategy, options)).hex()}


def functions(instance: str, strategy: list[str], options: Answer, core: int | None) -> Answer:
    """Rows of file, line, function and seconds, for the code under test.

    A function's seconds include its calls to other code, such as NumPy's, but not those to the
    code under test. numba reports a kernel that Python calls as a function of its own.
    """
    with pinned(core):
        stats = _profiled(instance, strategy, options)
    seconds: Counter[Any] = Counter()
    for place, (_, _, inside, _, callers) in stats.items():
        if _tested(place[0]):
            seconds[place] += inside
            continue
        for caller, (*_, with_callees) in callers.items():
            if _tested(caller[0]):
                seconds[caller] += with_callees
    rows = [[_tested(file), line, name, spent] for (file, line, name), spent in seconds.items()]
    return {"functions": rows, "seconds": seconds.total()}


def arrays(instance: str, strategy: list[str], options: Answer) -> Answer:
    """Rows of file, line, name and bytes: what the code under test holds at the solve's peak."""
    arguments, highest, snapshot = load_instance(instance), float(LARGE), None

    def watch(*_: Any) -> None:
        nonlocal highest, snapshot
        if (held := tracemalloc.get_traced_memory()[0]) > highest:
            highest, snapshot = 1.1 * held, tracemalloc.take_snapshot()

    tracemalloc.start(16)
    sys.setprofile(watch)
    try:
        timed(arguments, strategy, options)
    finally:
        sys.setprofile(None)
        tracemalloc.stop()
    held: Counter[Any] = Counter()
    for group in snapshot.statistics("traceback") if snapshot else ():
        frames = [frame for frame in group.traceback if _tested(frame.filename)]
        for frame in frames[-1:]:
            held[_tested(frame.filename), frame.lineno, ""] += group.size
    for module in list(sys.modules.values()):  # these may have been made before the solve
        names = getattr(module, "__dict__", {})
        if file := _tested(names.get("__file__") or ""):
            for name, value in names.items():
                if isinstance(value, np.ndarray) and value.nbytes > LARGE:
                    held[file, 0, name] += value.nbytes
    return {"arrays": [[*place, size] for place, size in held.items()]}


def memory(instance: str, strategy: list[str], options: Answer) -> Answer:
    """For 30 iterations at most: later ones allocate nothing new."""
    arguments, options = load_instance(instance), options | {"max_iterations": 30}
    peak = timed(arguments, strategy, options)[0]["peak_bytes"]
    tracemalloc.start()
    images = timed(arguments, strategy, options)[2].sparse.nbytes
    return {"peak_bytes": peak, "peak_images": tracemalloc.get_traced_memory()[1] / images}


def _profiled(instance: str, strategy: list[str], options: Answer) -> dict[Any, Any]:
    timed(load_instance(instance), strategy, options | {"max_iterations": 10})
    arguments = load_instance(instance)
    with cProfile.Profile() as profiler:
        timed(arguments, strategy, options)
    return vars(pstats.Stats(profiler))["stats"]


def _tested(file: str) -> str:
    """The file's path within the tree under test, which is first on the import path; else ""."""
    tree = sys.path[0]
    return Path(file).relative_to(tree).as_posix() if file.startswith(f"{tree}/") else ""
