"""Quality over a grid of weights, ratios and seeds, on Dask. It times nothing: ASV does."""

import itertools
import logging
import math
import time
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from ..cases.catalogue import checked_sizes
from ..errors import InputError
from ..fingerprint import fingerprint
from ..interruptions import raise_if_interrupted
from ..solvers.registry import find
from ..validation import positive, whole
from ..variants import forget_files, one_variant
from .measuring.jobs.code import installed_digest
from .measuring.points import solve_point
from .measuring.records import Key, Record, Row, Status, append_row, read_rows
from .measuring.store import measuring_into, resumable, watch
from .races import this_run
from .results.migration import points_in_journal

FORMAT = 1  # of sweep.csv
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
    points: list[Row],
    out: Path,
    scheduler: str | None = None,
    workers: int | None = None,
    *,
    fresh: bool = True,
    command: str = "",
) -> pd.DataFrame:
    """A row for each point of one strategy. Unless `fresh`, the last sweep's are kept."""
    strategy, file = one_variant(points[0]["strategy"]), out / JOURNAL
    require_unchanged = watch(filter(None, [strategy.file]))
    solver, stored = fingerprint(strategy.digest, installed_digest()), read_rows(file)

    def place(point: Row) -> tuple[Key, int]:
        experiment = fingerprint(*(point[name] for name in ("size", "ratio", "alpha1", "alpha2")))
        return Key(experiment, solver, "sweep"), point["seed"]

    with measuring_into(out, command, fresh) as request:
        run = this_run() | dict.fromkeys(["measurement", "batch"], request["measurement"])
        records = itertools.chain(*resumable(stored, run).values())
        results = {(record.key, record.seed): record.row() for record in records}
        if not (request["is_fresh"] or strategy.file):  # a release kept no digest of the file
            released = points_in_journal(stored, points[0]["strategy"])
            results = {place(point): result for point, result in released} | results
        done = {key for key, result in results.items() if result["status"] != Status.FAILED}
        if todo := [point for point in points if place(point) not in done]:
            with _client(scheduler, workers) as client:
                client.run(forget_files)
                for point, result in tqdm(_results(client, todo), "sweep", len(todo)):
                    require_unchanged()
                    key, _ = place(point)
                    row = Record.of(run | point | result | key._asdict()).shareable().row()
                    results[place(point)] = row
                    append_row(file, row)
                    raise_if_interrupted()
    table = pd.DataFrame([point | results[place(point)] for point in points])
    table = table.rename(columns={"reason": "error"}).reindex(columns=_AXES + _MEASURES)
    words = {"status": {Status.UNSOLVED: "not converged"}}
    return table.replace(words).astype({"iterations": "Int64"})


def _results(client: Any, points: list[Row]) -> Iterator[tuple[Row, Row]]:
    """Dask gives the tasks of a dead worker to another, also those whose result it held."""
    from distributed import as_completed

    tasks = dict(zip(client.map(solve_point, points, pure=False), points, strict=True))
    finished = as_completed(tasks)
    while tasks:
        while not finished.has_ready():
            _wait_for_a_worker(client)
            time.sleep(0.1)
        future = next(finished)
        try:
            row = future.result(timeout=DESERTED)
        except Exception as error:
            row = {"status": Status.FAILED, "reason": repr(error)}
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
            "finished point, so --resume goes on"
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
