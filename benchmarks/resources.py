"""Costs other than the time of a whole solve, on the paper's problem."""

import math
from typing import Any, ClassVar

import pandas as pd

from spsbench.cases.fourier import FOURIER, RATIOS, SIZES
from spsbench.harness.measuring.cells import Cell, Effort
from spsbench.harness.measuring.records import Status
from spsbench.harness.measuring.store import measure
from spsbench.harness.results.comparison import costs
from spsbench.harness.results.table import GAPS, table_of
from spsbench.harness.results.traces import at_gaps
from spsbench.solvers.registry import DEFAULT_STRATEGY

from .profiles import BLACK_BOX, SLOWEST
from .suite import STRATEGIES, Suite, described, fourier_at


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
    param_names: ClassVar = ["size", "strategy", "gap"]
    params: ClassVar = [[64, 256], STRATEGIES, GAPS]
    compared: ClassVar = ["track_seconds"]
    track_seconds = tracked("seconds", "time to each gap", "seconds")

    def cell(self, size: int, strategy: str, gap: float) -> Cell:
        """All gaps are read off one solve."""
        return Cell(FOURIER, size, strategy, tol=min(GAPS), job="trace")

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        size, instances = {"quick": (64, 1), "paper": (256, 3)}.get(profile, (0, 0))
        return Effort(instances, 15) if cell.size == size and cell.strategy not in SLOWEST else None

    def shown(self, solves: pd.DataFrame) -> pd.DataFrame:
        by_gap = solves.assign(race=0, cell=0).groupby(solves["point"].str[-1])
        return pd.concat([at_gaps(rows, [gap]) for gap, rows in by_gap], ignore_index=True)


class Memory(InAWorker):
    title = "Memory"
    param_names: ClassVar = ["size", "ratio", "strategy"]
    params: ClassVar = [SIZES, RATIOS, STRATEGIES]
    compared: ClassVar = ["track_peak_bytes", "track_peak_images"]
    track_peak_bytes = tracked("peak_bytes", "peak of the process", "bytes")
    track_peak_images = tracked("peak_images", "peak of the solve", "float64 images")

    def cell(self, size: int, ratio: float, strategy: str) -> Cell:
        return Cell(fourier_at(ratio=ratio), size, strategy, job="memory")

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        ours = cell.strategy == DEFAULT_STRATEGY and cell.size in FOURIER.sizes.get(profile, ())
        is_quick = cell.strategy not in (*SLOWEST, BLACK_BOX)
        wanted = ours or (is_quick and (profile, cell.size) == ("paper", 512))
        return Effort(1) if wanted and cell.case == FOURIER else None


class Startup(InAWorker):
    title = "A new process"
    param_names: ClassVar = ["size"]
    params: ClassVar = [[64]]
    compared: ClassVar = ["track_seconds"]
    track_seconds = tracked("seconds", "time to a first solution", "seconds")

    def cell(self, size: int) -> Cell:
        return Cell(FOURIER, size, job="startup")

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        return {"paper": Effort(5), "smoke": Effort(1)}.get(profile)


class FFTPair(InAWorker):
    title = "The unit of cost"
    param_names: ClassVar = ["size"]
    params: ClassVar = [[*SIZES, 4096]]
    track_seconds = tracked("seconds", "time of an FFT and its inverse", "seconds")

    def cell(self, size: int) -> Cell:
        return Cell(FOURIER, size, strategy="", job="fft_pair")

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        return Effort(5) if profile == "paper" else super().effort(cell, profile)
