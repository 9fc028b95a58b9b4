"""The plan: what is measured, and how much effort it gets."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.case import Case
from ...errors import InputError
from ...fingerprint import fingerprint
from ...linalg import fft
from ...solvers.registry import DEFAULT_STRATEGY
from ...solvers.stopping import stopping_rule
from ...validation import whole
from ...variants import Variant, plain
from .records import Record, Row
from .workers import Side

ROUND = 6  # instances that two commits solve, before they do so again in new processes
RACE_TIME_LIMIT = 20.0  # seconds a solve, by default
MAX_INSTANCES = 999  # that seed warms up, and those above it tuned our solver


@dataclass(frozen=True)
class Effort:
    """Up to `instances` solves, each within `time_limit` seconds.

    A cell stops early, but not before `fewest` instances, once it has used its `budget` of
    seconds. The cells of a race that have an `until` stop together, and also once that holds for
    the records of the first of them and those of each other one.
    """

    instances: int
    time_limit: float = 3600
    budget: float = math.inf
    fewest: int = 5
    max_iterations: int | None = None
    until: Callable[[list[Record], list[Record]], bool] | None = None
    seeds: range = range(MAX_INSTANCES)  # two commits repeat the first `ROUND` of them

    def is_met(self, records: list[Record]) -> bool:
        times = [record.values["seconds"] for record in records if "seconds" in record.values]
        # After only refusals or crashes, further instances are drawn if they were asked for.
        is_spent = sum(times or [math.inf]) > self.budget
        return len(records) >= self.instances or (is_spent and len(records) >= self.fewest)


Plan = Mapping["Cell", Effort]
PROFILES = {
    "quick": Effort(5, 30, budget=2, fewest=2),
    "paper": Effort(20, 5, budget=4, fewest=3),
    "history": Effort(30 * ROUND, budget=20, fewest=6 * ROUND),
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
    """One strategy on one case at one size.

    The `job` is "solve", "trace", "startup", or a function of `jobs.profiling`.
    """

    case: Case
    size: int
    strategy: str = DEFAULT_STRATEGY
    stop: str = "gap"
    tol: float | None = None
    job: str = "solve"
    threads: int = field(default_factory=lambda: fft.active().threads)
    side: Side = Side()  # noqa: RUF009
    # What `strategy` stands for, unless it is just a registered name.
    variant: Variant | None = field(default=None, compare=False)
    # The strategy's, with their defaults.
    parameters: Mapping[str, Any] = field(default_factory=dict, compare=False)
    # Further columns, such as the `suite`. They are for display, and decide nothing.
    labels: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @property
    def name(self) -> str:
        sides = self.case.size_label(self.size)
        return solve_name(self.case.name, sides, self.strategy, self.stop, self.tolerance)

    @property
    def tolerance(self) -> float:
        return stopping_rule(self.stop, self.tol).tol

    @cached_property
    def experiment(self) -> str:
        return fingerprint(self.case.key, self.size, self.stop, self.tolerance, self.threads)

    @property
    def race(self) -> tuple[Any, ...]:
        """What the cells that take turns share. Commits race with one strategy at a time."""
        aim = self.stop, self.tolerance, self.job
        return self.case, self.size, aim, self.side.name and self.strategy

    @property
    def in_rounds(self) -> bool:
        """Whether it is timed against another commit."""
        return bool(self.side.name) and self.job == "solve"

    @property
    def files(self) -> list[Path]:
        """Those that the user named for its case and its strategy."""
        return [file for file in (self.case.file, self.variant and self.variant.file) if file]

    @property
    def columns(self) -> Row:
        """The cell's part of a record."""
        parameters = self.case.parameters.copy()
        for name, value in self.parameters.items():
            parameters[f"strategy_{name}" if name in parameters else name] = value
        return {
            "case": self.case.family,
            "problem": self.case.name,
            "case_key": self.case.key,
            "version": self.case.version,
            "about": self.case.about if self.case.is_added else "",
            "size": self.size,
            "strategy": self.strategy,
            "stop": self.stop,
            "tol": self.tolerance,
            "target_gap": self.tolerance if self.stop == "gap" else math.nan,
            "threads": self.threads,
            "parameters": {name: plain(value) for name, value in parameters.items()},
            **self.labels,
        }


def solve_name(problem: str, sides: str, strategy: str, stop: str, tol: float) -> str:
    """Such as "fourier 224², decoupled-fast, gap 1e-09". The usual gap is left out."""
    aim = "step stop" if stop == "step" else ""
    if tol != stopping_rule(stop, None).tol:
        aim = f"{stop} {np.format_float_scientific(tol, trim='-')}"
    return ", ".join(filter(None, [f"{problem} {sides}", strategy, aim]))
