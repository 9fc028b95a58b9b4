"""Quality over a grid of weights, ratios and seeds, on Dask. It times nothing: ASV does."""

import itertools
import json
import logging
import math
import time
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..cases.catalogue import checked_sizes
from ..cases.quality import jaccard_index, relative_error
from ..cases.simulation import simulate
from ..errors import InputError
from ..model.problem import Problem
from ..output.atomic import claimed
from ..solvers.registry import find
from ..solvers.solving import solve
from ..validation import positive, whole
from .measuring.records import Row, append_line, lines_of

FORMAT = 1
MAX_POINTS = 100_000
DESERTED = 60  # seconds without any worker, after which a sweep stops
JOURNAL = "journal.jsonl"
_AXES = ["size", "strategy", "ratio", "alpha1", "alpha2", "seed"]
_MEASURES = ["status", "jaccard", "smooth_error", "iterations", "gap", "error"]


def grid(size: int, strategy: str, seeds: int, **values: Iterable[float]) -> list[Row]:
    """A point for each seed and combination of the `values` of ratio, alpha1 and alpha2."""
    find(strategy)
    axes = [sorted({positive(name, value) for value in values[name]}) for name in _AXES[2:5]]
    if (count := math.prod(map(len, axes)) * whole("seeds", seeds)) > MAX_POINTS:
        raise InputError(f"a sweep takes 1 to {MAX_POINTS:,} points, got {count:,}")
    if (ratio := max(values["ratio"])) > 1:
        raise InputError(f"ratio must be in (0, 1], got {ratio}")
    points = itertools.product(checked_sizes(size), [strategy], *axes, range(seeds))
    return [dict(zip(_AXES, point, strict=True)) for point in points]


def run_sweep(
    points: list[Row], out: Path, scheduler: str | None = None, workers: int | None = None
) -> pd.DataFrame:
    """A row for each point. Those already in the journal in `out` are not solved again."""
    with claimed(out):
        known = _read_journal(out / JOURNAL)
        if todo := [point for point in points if str(point) not in known]:
            with _client(scheduler, workers) as client:
                for point, row in tqdm(_results(client, todo), "sweep", len(todo)):
                    known[str(point)] = row
                    append_line(out / JOURNAL, {"format": FORMAT, "point": point, "result": row})
    rows = [point | known[str(point)] for point in points]
    return pd.DataFrame(rows, columns=_AXES + _MEASURES).astype({"iterations": "Int64"})


def measure(point: Row) -> Row:
    """On one thread, so that the last digit does not depend on the worker."""
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        scene = simulate(point["size"], point["ratio"], point["seed"])
        problem = Problem(scene.operator, scene.y, alpha1=point["alpha1"], alpha2=point["alpha2"])
        result = solve(problem, point["strategy"], threads=1)
        return {
            "status": "ok" if result.converged else "not converged",
            "jaccard": jaccard_index(result.sparse, scene.sparse),
            "smooth_error": relative_error(result.smooth, scene.smooth),
            "iterations": result.iterations,
            "gap": result.gap,
        }


def _results(client: Any, points: list[Row]) -> Iterator[tuple[Row, Row]]:
    """Dask gives the tasks of a dead worker to another, also those whose result it held."""
    from distributed import as_completed

    tasks = dict(zip(client.map(measure, points, pure=False), points, strict=True))
    finished = as_completed(tasks)
    while tasks:
        while not finished.has_ready():
            _wait_for_a_worker(client)
            time.sleep(0.1)
        future = next(finished)
        try:
            row = future.result(timeout=DESERTED)
        except Exception as error:
            row = {"status": "failed", "error": repr(error)}
        yield tasks.pop(future), row


def _wait_for_a_worker(client: Any) -> None:
    if client.nthreads():
        return
    warnings.warn(f"the cluster has no worker; waiting {DESERTED} s", stacklevel=1)
    try:
        client.wait_for_workers(1, DESERTED)
    except TimeoutError:
        raise InputError(
            f"the cluster has had no worker for {DESERTED} s. The journal holds every "
            "finished point, so the same command resumes"
        ) from None


def _client(scheduler: str | None, workers: int | None) -> Any:
    """A local cluster closes with it."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("a sweep needs Dask (pip install 'dask[distributed]')") from error
    if scheduler:
        try:
            return Client(scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"found no Dask scheduler at {scheduler}: {error}") from error
    return Client(
        n_workers=None if workers is None else whole("workers", workers),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    )


def _read_journal(path: Path) -> dict[str, Row]:
    """The result of each point that has not failed."""
    known = {}
    for line in lines_of(path):
        try:
            entry = json.loads(line)
        except ValueError:  # torn by a crash, so its point is solved again
            continue
        if not isinstance(entry, dict) or entry.get("format") != FORMAT:
            raise InputError(f"{path} is not a sweep's journal of format {FORMAT}; pass --out")
        if entry["result"]["status"] != "failed":
            known[str(entry["point"])] = entry["result"]
    return known
