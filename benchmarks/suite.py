"""What the ASV classes share: a cell for each point of the grid, and what is tracked of it."""

import abc
import itertools
import math
from dataclasses import replace
from typing import Any, ClassVar

import spsbench as sb
from spsbench.cases.catalogue import cases, find
from spsbench.harness.stored import SUMMARY
from spsbench.measuring.cells import PROFILES, Cell, Effort, Record, current_profile
from spsbench.measuring.records import measure
from spsbench.solvers.registry import DEFAULT_STRATEGY

# The site's graphs open at the first.
STRATEGIES = list(dict.fromkeys([DEFAULT_STRATEGY, *sb.strategies(), *sb.missing_strategies()]))


def tracked(column: str, name: str, unit: str) -> Any:
    """A benchmark whose samples are one column of the cell's records."""

    def track(self: "Suite", *params: Any) -> Any:
        values = self.values(self.records, column, *params)
        return {"samples": values, "number": 1} if values else math.nan

    vars(track).update(pretty_name=name, unit=unit)
    track.__name__ = f"track_{column}"
    return track


def grid_of(suite: str) -> list[list[Any]]:
    """The sizes and names of the catalogue's cases in that suite, and all strategies."""
    own = [case for case in cases().values() if case.suite == suite]
    sizes = {size for case in own for size in itertools.chain(case.larger, *case.sizes.values())}
    return [sorted(sizes) or [64], [case.name for case in own] or ["none"], STRATEGIES]


class Suite(abc.ABC):
    """With our plug-in, ASV races the cells of a class. Without it, `setup` measures each alone."""

    version = SUMMARY  # results are told apart by their case's version instead
    timeout = 24 * 3600
    title: ClassVar[str]
    param_names: ClassVar[list[str]] = ["size", "case", "strategy"]

    @property
    @abc.abstractmethod
    def params(self) -> Any:
        """ASV leaves out the classes that have none."""

    def cell(self, *params: Any, **named: Any) -> Cell:
        size, case, strategy = params
        return Cell(find(case), size, strategy)

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        """None leaves the cell out of the profile."""
        larger = cell.case.larger if (profile, cell.strategy) == ("paper", DEFAULT_STRATEGY) else ()
        wanted = cell.size in (*cell.case.sizes.get(profile, ()), *larger)
        return PROFILES[profile] if wanted else None

    def values(self, records: list[Record], column: str, *params: Any) -> list[float]:
        return [record[column] for record in records if column in record]

    def labelled(self, *params: Any) -> Cell:
        labels = [pair for pair in zip(self.param_names, params, strict=True) if pair[0] != "gap"]
        return replace(self.cell(*params), suite=type(self).__name__, labels=tuple(labels))

    def setup(self, *params: Any) -> None:
        cell = self.labelled(*params)
        if not (effort := self.effort(cell, current_profile())):
            raise NotImplementedError("not in this profile")
        self.records = measure({cell: effort}, None, {})
        for record in self.records:
            if record["status"] != "ok":
                skipped = record["status"] == "skipped"
                raise (NotImplementedError if skipped else RuntimeError)(record["reason"])


class Solves(Suite):
    """Each time beside what it reached."""

    track_seconds = tracked("seconds", "time", "seconds")
    track_iterations = tracked("iterations", "iterations", "iterations")
    track_gap = tracked("gap", "accuracy reached", "relative duality gap")
    track_sparse_error = tracked("sparse_error", "error of the sparse part", "share of its norm")
    track_smooth_error = tracked("smooth_error", "error of the smooth part", "share of its norm")
