"""Costs other than the time of a whole solve, on the paper's problem."""

from typing import Any, ClassVar

import pandas as pd

from spsbench.cases.fourier import FOURIER, RATIOS, SIZES
from spsbench.harness.measuring.cells import Cell
from spsbench.harness.results.table import GAPS
from spsbench.harness.results.traces import at_gaps

from . import profiles
from .profiles import ALL, AT_RATIO
from .suite import Suite, described


class InAWorker(Suite):
    """What ASV's own timers cannot measure. Each benchmark names a column of the records."""

    def setup(self, *params: Any) -> None:
        raise NotImplementedError("only our plug-in measures this")


class Convergence(InAWorker):
    title = "Gap against time"
    table = profiles.CONVERGENCE
    param_names: ClassVar = ["size", "strategy", "gap"]
    params: ClassVar = [[64, 256], list(ALL), GAPS]
    compared: ClassVar = ["track_seconds"]

    @described("time to each gap", "seconds")
    def track_seconds(self, *params: Any) -> None: ...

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

    @described("peak of the process", "bytes")
    def track_peak_bytes(self, *params: Any) -> None: ...

    @described("peak of the solve", "float64 images")
    def track_peak_images(self, *params: Any) -> None: ...

    def cell(self, size: int, ratio: float, strategy: str) -> Cell:
        return Cell(AT_RATIO[ratio], size, strategy, job="memory")


class Startup(InAWorker):
    title = "A new process"
    table = profiles.STARTUP
    param_names: ClassVar = ["size"]
    params: ClassVar = [[64]]
    compared: ClassVar = ["track_seconds"]

    @described("time to a first solution", "seconds")
    def track_seconds(self, *params: Any) -> None: ...

    def cell(self, size: int) -> Cell:
        return Cell(FOURIER, size, job="startup")
