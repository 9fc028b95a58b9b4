"""Quality over a grid of weights, ratios and seeds, on Dask. It times nothing: ASV does."""

import itertools
import json
import logging
import math
import os
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .cases.quality import jaccard_index, relative_error
from .cases.simulation import simulate
from .errors import ConvergenceWarning, InputError
from .io.atomic import claimed
from .model.problem import Problem
from .solvers.registry import DEFAULT_STRATEGY, find
from .solvers.solving import solve
from .validation import image_shape, positive, whole

FORMAT = 1
MAX_POINTS = 100_000
DESERTED = 60  # seconds without any worker, after which a sweep stops
JOURNAL = "journal.jsonl"
_MEASURES = ["status", "jaccard", "smooth_error", "iterations", "gap", "error"]


class Point(NamedTuple):
    size: int
    strategy: str
    ratio: float
    alpha1: float
    alpha2: float
    seed: int


@dataclass(frozen=True)
class Grid:
    size: int = 128
    strategy: str = DEFAULT_STRATEGY
    ratios: tuple[float, ...] = (0.1, 0.3, 0.5)
    alpha1s: tuple[float, ...] = (0.02, 0.04, 0.08, 0.16, 0.32)
    alpha2s: tuple[float, ...] = (0.02, 0.1, 0.5, 2.5, 12.5)
    seeds: int = 5

    def points(self) -> list[Point]:
        image_shape((whole("size", self.size, 4),) * 2)
        find(self.strategy)
        axes = [
            sorted({positive(name, value) for value in getattr(self, f"{name}s")})
            for name in ("ratio", "alpha1", "alpha2")
        ]
        count = math.prod(map(len, axes)) * whole("seeds", self.seeds)
        if not 0 < count <= MAX_POINTS:
            raise InputError(f"a sweep takes 1 to {MAX_POINTS:,} points, got {count:,}")
        if axes[0][-1] > 1:
            raise InputError(f"ratio must be in (0, 1], got {axes[0][-1]}")
        grid: Iterator[Any] = itertools.product(*axes, range(self.seeds))
        return [Point(self.size, self.strategy, *values) for values in grid]


def run_sweep(
    grid: Grid, out: Path, scheduler: str | None = None, workers: int | None = None
) -> pd.DataFrame:
    """A row for each point. Those already in the journal in `out` are not solved again."""
    points = grid.points()
    with claimed(out):
        known = _read_journal(out / JOURNAL)
        if todo := [
            point for point in points if known.get(point, {}).get("status") in (None, "failed")
        ]:
            with _client(scheduler, workers) as client, (out / JOURNAL).open("a") as journal:
                done = len(points) - len(todo)
                for point, row in tqdm(_results(client, todo), "sweep", len(points), initial=done):
                    known[point] = row
                    # The newline comes first, so a line torn by a crash spoils no other.
                    entry = {"format": FORMAT, "point": point._asdict(), "result": row}
                    print(f"\n{json.dumps(entry)}", end="", file=journal, flush=True)
                    os.fsync(journal.fileno())
    rows = [point._asdict() | known[point] for point in points]
    return pd.DataFrame(rows, columns=[*Point._fields, *_MEASURES]).astype({"iterations": "Int64"})


def measure(point: Point) -> dict[str, Any]:
    """On one thread, so that the last digit does not depend on the worker."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        scene = simulate(point.size, point.ratio, point.seed)
        problem = Problem(scene.operator, scene.y, alpha1=point.alpha1, alpha2=point.alpha2)
        result = solve(problem, point.strategy, threads=1)
        return {
            "status": "ok" if result.converged else "not converged",
            "jaccard": jaccard_index(result.sparse, scene.sparse),
            "smooth_error": relative_error(result.smooth, scene.smooth),
            "iterations": result.iterations,
            "gap": result.gap,
        }


def _results(client: Any, points: list[Point]) -> Iterator[tuple[Point, dict[str, Any]]]:
    """Dask gives the tasks of a dead worker to another, also those whose result it held."""
    from distributed import as_completed

    futures = client.map(_measure_values, [list(point) for point in points], pure=False)
    tasks, alone = dict(zip(futures, points, strict=True)), None
    finished, looked = as_completed(futures), time.monotonic()
    while tasks:
        if finished.has_ready():
            point = tasks.pop(future := next(finished))
            try:
                row = future.result(timeout=DESERTED)
            except Exception as error:
                row = {"status": "failed", "error": repr(error)}
            future.release()
            yield point, row
        elif (now := time.monotonic()) < looked + 1:
            time.sleep(0.01)
        elif client.nthreads():
            looked, alone = now, None
        else:
            if alone is None:
                warnings.warn(f"the cluster has no worker; waiting {DESERTED} s", stacklevel=1)
            looked, alone = now, alone or now
            if now > alone + DESERTED:
                raise InputError(
                    f"the cluster has had no worker for {DESERTED} s. The journal holds every "
                    "finished point, so the same command resumes"
                )


def _measure_values(values: list[Any]) -> dict[str, Any]:
    return measure(Point(*values))


@contextmanager
def _client(scheduler: str | None, workers: int | None) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise InputError("a sweep needs Dask (pip install 'dask[distributed]')") from error
    if scheduler:
        try:
            client = Client(scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"found no Dask scheduler at {scheduler}: {error}") from error
        with client:
            yield client
        return
    cluster = LocalCluster(
        n_workers=None if workers is None else whole("workers", workers),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    )
    with cluster, Client(cluster) as client:
        yield client


def _read_journal(path: Path) -> dict[Point, dict[str, Any]]:
    known = {}
    for line in path.read_bytes().splitlines() if path.exists() else []:
        try:
            entry = json.loads(line)
        except ValueError:  # torn by a crash, so its point is solved again
            continue
        if not isinstance(entry, dict) or entry.get("format") != FORMAT:
            raise InputError(f"{path} is not a sweep's journal of format {FORMAT}; pass --out")
        known[Point(**entry["point"])] = entry["result"]
    return known
