"""The gate's solves, each raced between the commit and an anchor. See docs/history.md."""

from dataclasses import replace
from typing import Any, ClassVar

from spsbench.measuring.cells import PROFILES, Cell, Effort, Record
from spsbench.measuring.watching import watched
from spsbench.results.comparison import round_ratios
from spsbench.solvers.registry import is_plug_in

from .resources import tracked
from .suite import STRATEGIES, Suite

LIMITS = watched() | watched(list(filter(is_plug_in, STRATEGIES)))
CELLS = {cell.name: cell for cell in LIMITS}


class History(Suite):
    title = "Against the anchor"
    param_names: ClassVar = ["solve"]
    params: ClassVar = [list(CELLS)]
    track_relative = tracked("relative", "time over the anchor's", "× the anchor's time")
    track_seconds = tracked("seconds", "time", "seconds")
    track_gap = tracked("gap", "accuracy reached", "relative duality gap")

    def cell(self, solve: str) -> Cell:
        return CELLS[solve]

    def setup(self, solve: str) -> None:
        raise NotImplementedError("only our plug-in can bring the anchor")

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        limit = LIMITS[CELLS[cell.name]]
        return replace(PROFILES[profile], time_limit=limit) if profile == "history" else None

    def values(self, records: list[Record], column: str, *params: Any) -> list[float]:
        own = [record for record in records if record["side"] != "anchor"]
        if column == "relative":
            return round_ratios(own, [record for record in records if record["side"] == "anchor"])
        return super().values(own, column)
