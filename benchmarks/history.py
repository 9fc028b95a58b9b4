"""The gate's solves, each raced between the commit and an anchor. See docs/history.md."""

from dataclasses import replace
from typing import ClassVar

import pandas as pd

from spsbench.harness.measuring.cells import PROFILES, Cell, Effort, solve_name
from spsbench.harness.measuring.watching import watched
from spsbench.harness.measuring.workers import Side
from spsbench.harness.results.comparison import compare
from spsbench.solvers.registry import is_plug_in

from .profiles import ALL
from .resources import tracked
from .suite import Suite

LIMITS = watched() | watched(list(filter(is_plug_in, ALL)))


def _value_of(cell: Cell) -> str:
    """As it was released, with "²" even for a 1-D case: ASV finds stored results by it."""
    return solve_name(cell.case.name, f"{cell.size}²", cell.strategy, cell.stop, cell.tolerance)


CELLS = {_value_of(cell): cell for cell in LIMITS}


class History(Suite):
    title = "Against the anchor"
    param_names: ClassVar = ["solve"]
    params: ClassVar = [list(CELLS)]
    is_anchored = True
    compared: ClassVar = ["track_seconds"]
    track_relative = tracked("relative", "time over the anchor's", "× the anchor's time")
    track_seconds = tracked("seconds", "time", "seconds")
    track_gap = tracked("gap", "accuracy reached", "relative duality gap")

    def cell(self, solve: str) -> Cell:
        return replace(CELLS[solve], side=Side("head"), labels={"case": CELLS[solve].case.name})

    def setup(self, solve: str) -> None:
        raise NotImplementedError("only our plug-in can bring the anchor")

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        if profile != "history":
            return None
        return replace(PROFILES[profile], time_limit=LIMITS[CELLS[_value_of(cell)]])

    def values(self, rows: pd.DataFrame, column: str) -> pd.Series:
        is_anchor = rows["side"] == "anchor"
        if column != "relative":
            return super().values(rows[~is_anchor], column)
        factors = {
            place: compare(own[~is_anchor[own.index]], own[is_anchor[own.index]], by_round=True)
            for place, own in rows.groupby("place")
        }
        return pd.Series({place: found.factor for place, found in factors.items()}, dtype=float)
