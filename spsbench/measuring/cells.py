"""What is measured, and how much effort each profile gives it."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

from ..cases.case import Case
from ..model.errors import InputError
from ..model.validation import whole
from ..solvers.registry import DEFAULT_STRATEGY
from .workers import Side

Record = dict[str, Any]  # one solve, whole
DEFAULT_TOLERANCE = 1e-6  # what `solve` promises when given none
ROUND = 3  # instances that two commits solve before both get new processes
MAX_INSTANCES = 999  # that seed warms up, and those above it tuned our solver


@dataclass(frozen=True)
class Effort:
    """Seeds 0 to `instances` less one, each within `time_limit` seconds.

    A cell that has spent its `budget` of seconds stops early, but not before `fewest` instances.
    """

    instances: int
    time_limit: float = 3600
    budget: float = math.inf
    fewest: int = 5
    best_of: int = 1
    max_iterations: int | None = None

    def is_met(self, records: list[Record]) -> bool:
        spent = sum(record.get("seconds", 0) for record in records)
        wanted = min(self.instances, self.fewest if spent > self.budget else math.inf)
        return len(records) >= wanted or any(record["status"] == "skipped" for record in records)


PROFILES = {
    "quick": Effort(5, 30, budget=2, fewest=2),
    "paper": Effort(20, 5, budget=4, fewest=3),
    "history": Effort(33, budget=8, fewest=12, best_of=2),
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
    """One strategy on one case at one size. `job` is a function of `jobs.py`, or "trace"."""

    case: Case
    size: int
    strategy: str = DEFAULT_STRATEGY
    stop: str = "gap"
    tol: float | None = None
    job: str = "solve"
    threads: int = field(default_factory=lambda: int(os.environ.get("SPSBENCH_THREADS") or 1))
    side: Side = field(default_factory=Side)
    suite: str = "Race"
    labels: tuple[tuple[str, Any], ...] = ()  # its parameters in an ASV class

    @property
    def name(self) -> str:
        stop = f"{self.stop} {self.tol:.0e}" if self.tol else "step stop" * (self.stop == "step")
        return ", ".join(filter(None, [f"{self.case.name} {self.size}²", self.strategy, stop]))

    @property
    def race(self) -> tuple[Any, ...]:
        """What the cells that take turns share. Commits race with one strategy at a time."""
        return self.suite, self.case, self.size, self.stop, self.side.name and self.strategy

    @property
    def columns(self) -> Record:
        labels = dict(self.labels) or {"case": self.case.name}
        target = math.nan if self.stop == "step" else self.tol or DEFAULT_TOLERANCE
        own = {"strategy": self.strategy, "stop": self.stop, "target_gap": target}
        own = own if self.strategy else {}
        known = {"problem": self.case.name, "version": self.case.version, "side": self.side.name}
        known |= {"anchor": self.side.commit} if self.side.commit else {}
        return columns_of(self.suite, labels) | {"size": self.size} | own | known


def columns_of(suite: str, params: dict[str, Any]) -> Record:
    """The cell's part of a row. Parameters that a suite lacks have the paper's values."""
    params, solves, step = dict(params), suite != "FFTPair", suite == "PaperStop"
    target = params.pop("gap", DEFAULT_TOLERANCE if solves and not step else math.nan)
    return {
        "suite": suite,
        "ratio": 0.3 if solves and "case" not in params else math.nan,
        "strategy": DEFAULT_STRATEGY * solves,
        "stop": "step" if step else "gap" * solves,
        "case": "",
        "radius": 1,
        "target_gap": target,
    } | params
