"""Costs other than the time of a whole solve, on the paper's problem."""

import math
from typing import Any, ClassVar

import pandas as pd

from spsbench.cases.fourier import FOURIER, RATIOS, SIZES
from spsbench.harness.measuring.cells import Cell
from spsbench.harness.measuring.records import Status
from spsbench.harness.measuring.store import measure
from spsbench.harness.results.comparison import costs
from spsbench.harness.results.table import GAPS, table_of
from spsbench.harness.results.traces import at_gaps

from . import profiles
from .profiles import ALL, AT_RATIO
from .suite import Suite, described


def tracked(column: str, name: str, unit: str) -> Any:
    """A benchmark whose samples are one column of the solves that `setup` made."""

    def track(self: "InAWorker", *params: Any) -> Any:
        samples = list(filter(math.isfinite, costs(self.solves, column)))
        return {"samples": samples, "number": 1} if samples else math.nan

    track.__name__ = f"track_{column}"
    return described(name, unit)(track)


class InAWorker(Suite):
    """What ASV's own timers cannot measure."""

    def setup(self, *params: Any) -> None:
        cell, effort = self.chosen(*params)
        records = measure({cell: effort})[cell]
        for record in records:
            if record.status == Status.SKIPPED:
                raise NotImplementedError(record.reason)
            if record.status != Status.OK:
                raise RuntimeError(record.reason)
        self.solves = self.shown(table_of(records).assign(point=[params] * len(records)))


class Convergence(InAWorker):
    title = "Gap against time"
    table = profiles.CONVERGENCE
    param_names: ClassVar = ["size", "strategy", "gap"]
    params: ClassVar = [[64, 256], list(ALL), GAPS]
    compared: ClassVar = ["track_seconds"]
    track_seconds = tracked("seconds", "time to each gap", "seconds")

    def cell(self, size: int, strategy: str, gap: float) -> Cell:
        """All gaps are read off one solve, whose clock stops for each check."""
        return Cell(FOURIER, size, strategy, tol=min(GAPS), job="trace")

    def shown(self, solves: pd.DataFrame) -> pd.DataFrame:
        by_gap = solves.assign(race=0, cell=0).groupby(solves["point"].str[-1])
        return pd.concat([at_gaps(rows, [gap]) for gap, rows in by_gap], ignore_index=True)


class Memory(InAWorker):
    title = "Memory"
    table = profiles.MEMORY
    param_names: ClassVar = ["size", "ratio", "strategy"]
    params: ClassVar = [SIZES, RATIOS, list(ALL)]
    compared: ClassVar = ["track_peak_bytes", "track_peak_images"]
    track_peak_bytes = tracked("peak_bytes", "peak of the process", "bytes")
    track_peak_images = tracked("peak_images", "peak of the solve", "float64 images")

    def cell(self, size: int, ratio: float, strategy: str) -> Cell:
        return Cell(AT_RATIO[ratio], size, strategy, job="memory")


class Startup(InAWorker):
    title = "A new process"
    table = profiles.STARTUP
    param_names: ClassVar = ["size"]
    params: ClassVar = [[64]]
    compared: ClassVar = ["track_seconds"]
    track_seconds = tracked("seconds", "time to a first solution", "seconds")

    def cell(self, size: int) -> Cell:
        return Cell(FOURIER, size, job="startup")
