"""The plan: what is measured, and how much effort it gets."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..cases.case import OTHERS, Case
from ..errors import InputError
from ..moved import forwarding
from ..solvers.registry import DEFAULT_STRATEGY
from ..validation import whole
from ..variants import Variant, plain
from .workers import Side

Record = dict[str, Any]  # one solve, whole
DEFAULT_TOLERANCE = 1e-6  # what `solve` promises when given none
ROUND = 3  # instances that two commits solve before both get new processes
MAX_INSTANCES = 999  # that seed warms up, and those above it tuned our solver
__getattr__ = forwarding(__name__)


@dataclass(frozen=True)
class Effort:
    """Up to `instances` solves, each within `time_limit` seconds.

    A cell stops early, but not before `fewest` instances, once it has spent its `budget` of
    seconds. The cells of a race that have a `precision` stop together, and also once the intervals
    of their ratios lie within that share.
    """

    instances: int
    time_limit: float = 3600
    budget: float = math.inf
    fewest: int = 5
    best_of: int = 1
    max_iterations: int | None = None
    precision: float = 0
    mark: float = math.inf  # a factor, either way round, that those intervals must also exclude
    seeds: range = range(MAX_INSTANCES)  # that it goes through, and through again if need be
    rounds: bool = True  # whether two commits get new processes after each `ROUND`

    def is_met(self, records: list[Record]) -> bool:
        spent = sum(record.get("seconds", 0) for record in records)
        wanted = min(self.instances, self.fewest if spent > self.budget else math.inf)
        declines = any(r["status"] == "skipped" and not r.get("varied") for r in records)
        return len(records) >= wanted or declines


Plan = Mapping["Cell", Effort]
PROFILES = {
    "quick": Effort(5, 30, budget=2, fewest=2),
    "paper": Effort(20, 5, budget=4, fewest=3),
    "history": Effort(90, budget=20, fewest=15, best_of=2, precision=0.04),
    "smoke": Effort(2, 2),
}


def current_profile() -> str:
    if (name := os.environ.get("SPSBENCH_PROFILE") or "quick") not in PROFILES:
        raise InputError(f"SPSBENCH_PROFILE must be one of {', '.join(PROFILES)}, got {name!r}")
    return name


def instance_count(given: int | None, default: int) -> int:
    if (count := whole("--instances", default if given is None else given)) > MAX_INSTANCES:
        raise InputError(f"--instances must be at most {MAX_INSTANCES}, got {count}")
    return count


@dataclass(frozen=True)
class Cell:
    """One strategy on one case at one size. `runner.JOBS` lists the jobs."""

    case: Case
    size: int
    strategy: str = DEFAULT_STRATEGY
    stop: str = "gap"
    tol: float | None = None
    job: str = "solve"
    threads: int = field(default_factory=lambda: int(os.environ.get("SPSBENCH_THREADS") or 1))
    side: Side = field(default_factory=Side)
    suite: str = "Race"  # cells of different suites never take turns, or replace each other
    labels: tuple[tuple[str, Any], ...] = ()  # columns that its suite sets
    # What `strategy` stands for, unless it is just a registered name.
    variant: Variant | None = field(default=None, compare=False)

    @property
    def name(self) -> str:
        stop = "step stop" if self.stop == "step" else ""
        stop = f"{self.stop} {self.tol:.0e}" if self.tol else stop
        return ", ".join(filter(None, [f"{self.case.name} {self.size}²", self.strategy, stop]))

    @property
    def race(self) -> tuple[Any, ...]:
        """What the cells that take turns share. Commits race with one strategy at a time."""
        return self.suite, self.case, self.size, self.stop, self.side.name and self.strategy

    @property
    def columns(self) -> Record:
        """The cell's part of a record."""
        solves = bool(self.strategy)
        gap = self.tol or DEFAULT_TOLERANCE if solves and self.stop == "gap" else math.nan
        parameters = dict(self.case.labels)
        for name, value in self.variant.parameters.items() if self.variant else ():
            parameters[f"strategy_{name}" if name in self.case.parameters else name] = value
        return {
            "suite": self.suite,
            "case": self.case.family,
            "problem": self.case.name,
            "version": self.case.version,
            "about": self.case.about if self.case.suite == OTHERS else "",
            "size": self.size,
            **({"varied": True} if self.case.is_varied else {}),
            "ratio": math.nan,
            "radius": 1,
            "strategy": self.strategy,
            "stop": self.stop if solves else "",
            "target_gap": gap,
            "threads": self.threads,
            "side": self.side.name,
            "anchor": self.side.commit,
            "parameters": {name: plain(value) for name, value in parameters.items()},
        } | dict(self.labels)
