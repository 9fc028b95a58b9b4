"""What a `Worker` can be asked. Arguments and answers are plain JSON values."""

import gc
import sys
import time
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import spsbench as sb

from .profiles import Cell
from .solving import Solver


def strategies() -> dict[str, str]:
    """Every known strategy, with the reason why it cannot run if there is one."""
    missing = sb.missing_strategies() if hasattr(sb, "missing_strategies") else {}
    return dict.fromkeys(sb.strategies(), "") | missing


def warm_up(cell: dict[str, Any]) -> str:
    """Get ready for a cell of the benchmarks. The answer is why it must be skipped, if so."""
    try:
        _solver(Cell(**cell))
    except NotImplementedError as error:
        return str(error)
    return ""


def solve_cell(cell: dict[str, Any], seed: int) -> dict[str, Any]:
    """One sample: the time and the scores of one solve."""
    solver = _solver(Cell(**cell))
    solver.prepare(seed)
    solver.rehearse()  # the other sides have had the caches since this one's last turn
    timing, _ = _timed(solver.solve)
    return timing | solver.scores()


def solve_file(
    instance: str, weights: dict[str, Any], options: dict[str, Any], solution: str = ""
) -> dict[str, Any]:
    """Solve an instance that the gate stored, and save the images at `solution` for its judge."""
    operator, y = _stored(instance)
    y = y.copy()
    timing, result = _timed(lambda: sb.solve(sb.Problem(operator, y, **weights), **options))
    if solution:
        np.save(solution, np.stack([result.sparse, result.smooth]))
    return timing | {
        "iterations": int(result.iterations),
        "transforms": int(getattr(result, "transforms", 0)),
        "converged": bool(result.converged),
    }


def require_own_modules(tree: str, packages: list[str]) -> None:
    """An editable install would supply any file that a commit forgot."""
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__file__", None)
        if name.partition(".")[0] in packages and file and Path(tree) not in Path(file).parents:
            raise ImportError(f"the commit lacks the module {name}")


def _timed(solve: Callable[[], Any]) -> tuple[dict[str, float], Any]:
    """`queued` is the part of `seconds` in which other processes held the core."""
    gc.disable()  # as in ASV's own timing
    try:
        started, queued, start = time.time(), _queued(), time.perf_counter()
        result = solve()
        seconds, queued = time.perf_counter() - start, _queued() - queued
    finally:
        gc.enable()
    # The second count also covers the instants around the timing.
    return {"started": started, "seconds": seconds, "queued": queued * (queued < seconds)}, result


def _queued() -> float:
    """Seconds that this thread has waited for a core, where Linux counts them."""
    try:
        return int(Path("/proc/thread-self/schedstat").read_bytes().split()[1]) / 1e9
    except OSError:
        return 0.0


@lru_cache(maxsize=1)
def _solver(cell: Cell) -> Solver:
    return Solver(cell)


@cache
def _stored(path: str) -> tuple[Any, Any]:
    with np.load(path) as stored:
        return sb.FourierSampling(tuple(stored["shape"]), stored["frequencies"]), stored["y"]
