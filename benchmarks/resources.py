"""Costs other than the time of a whole solve, on the paper's problem."""

import math
from typing import Any, ClassVar

from spsbench.cases.fourier import FOURIER, RATIOS, SIZES
from spsbench.measuring.cells import Cell, Effort, Record
from spsbench.measuring.records import GAPS, first_reached
from spsbench.measuring.store import measure
from spsbench.solvers.registry import DEFAULT_STRATEGY

from .profiles import SLOWEST
from .suite import STRATEGIES, Suite, described


def tracked(column: str, name: str, unit: str) -> Any:
    """A benchmark whose samples are one column of the records that `setup` made."""

    def track(self: "InAWorker", *params: Any) -> Any:
        values = self.values(self.records, column, *params)
        return {"samples": values, "number": 1} if values else math.nan

    track.__name__ = f"track_{column}"
    return described(name, unit)(track)


class InAWorker(Suite):
    """What ASV's own timers cannot measure."""

    def setup(self, *params: Any) -> None:
        self.records = measure(dict([self.chosen(*params)]), None, {})
        for record in self.records:
            if record["status"] != "ok":
                skipped = record["status"] == "skipped"
                raise (NotImplementedError if skipped else RuntimeError)(record["reason"])


class Convergence(InAWorker):
    title = "Gap against time"
    param_names: ClassVar = ["size", "strategy", "gap"]
    params: ClassVar = [[64, 256], STRATEGIES, GAPS]
    track_seconds = tracked("seconds", "time to each gap", "seconds")

    def cell(self, size: int, strategy: str, gap: float) -> Cell:
        """All gaps are read off one solve."""
        return Cell(FOURIER, size, strategy, tol=min(GAPS), job="trace")

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        size, instances = {"quick": (64, 1), "paper": (256, 3)}.get(profile, (0, 0))
        return Effort(instances, 15) if cell.size == size and cell.strategy not in SLOWEST else None

    def values(self, records: list[Record], column: str, *params: Any) -> list[float]:
        return [found for record in records if (found := first_reached(record, params[-1]))]


class Memory(InAWorker):
    title = "Memory"
    param_names: ClassVar = ["size", "ratio", "strategy"]
    params: ClassVar = [SIZES, RATIOS, STRATEGIES]
    track_peak_bytes = tracked("peak_bytes", "peak of the process", "bytes")
    track_peak_images = tracked("peak_images", "peak of the solve", "float64 images")

    def cell(self, size: int, ratio: float, strategy: str) -> Cell:
        return Cell(FOURIER.at(ratio=ratio), size, strategy, job="memory")

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        ours = cell.strategy == DEFAULT_STRATEGY and super().effort(cell, profile)
        wanted = ours or (profile, cell.size) == ("paper", 512)
        return Effort(1) if wanted and cell.case == FOURIER else None


class Startup(InAWorker):
    title = "A new process"
    param_names: ClassVar = ["size"]
    params: ClassVar = [[64]]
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
        large = profile == "paper" and cell.size > max(SIZES)
        return Effort(5) if large else super().effort(cell, profile)
