"""From ASV's selection and options to a plan. An option is obeyed, or refused by name."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...validation import positive
from ..commits.history import SUMMARIES
from ..measuring.cells import MAX_INSTANCES, PROFILES, Cell, Effort, Plan, current_profile
from ..measuring.watching import watched
from ..suites import cells_of, suite_of, suites

FEW = 4  # so many cells are measured even if the profile has none of them


@dataclass(frozen=True)
class Request:
    """What a command asks, and ASV does not tell its runner. It travels as `conf.request`."""

    keeps_solved: bool = False
    keeps_failed: bool = False
    is_stored: bool = True
    plan: Plan | None = None  # in place of the profile's
    folder: Path | None = None  # that the command is `store.measuring_into`

    def keeps(self, has_failed: bool) -> bool:
        return self.keeps_failed if has_failed else self.keeps_solved


def request_in(conf: Any) -> Request:
    return getattr(conf, "request", Request())


def chosen_cells(benchmarks: Any) -> list[tuple[str, int, Cell]]:
    """Those that `--bench` has chosen, each after its class's name and its place there."""
    selection = benchmarks.benchmark_selection
    places = {(suite_of(name), k) for name in benchmarks for k in selection[name] or ()}
    return [
        (prefix, place, cell)
        for prefix, suite in suites().items()
        for place, cell in cells_of(suite).items()
        if (suite, place) in places
    ]


def chosen_of_the_history(benchmarks: Any) -> dict[Cell, float]:
    """The watched solves that `--bench` has chosen, each with its time limit."""
    selection = benchmarks.benchmark_selection
    places = {k for name in benchmarks.keys() & SUMMARIES for k in selection[name]}
    return dict(entry for place, entry in enumerate(watched().items()) if place in places)


def plan_of(benchmarks: Any) -> Plan:
    """The chosen cells that the profile has, or else a few that it lacks.

    A cell that two classes share has the first one's labels, and the effort with more instances.
    """
    profile, chosen = current_profile(), chosen_cells(benchmarks)
    plan: dict[Cell, Effort] = {}
    for prefix, _, cell in chosen:
        effort = suites()[prefix].effort(cell, profile)
        if effort and (cell not in plan or effort.instances > plan[cell].instances):
            plan[cell] = effort
    cells = list(dict.fromkeys(cell for *_, cell in chosen))
    if plan or len(cells) <= FEW:
        patient = replace(PROFILES[profile], time_limit=Effort.time_limit)
        return plan or dict.fromkeys(cells, patient)
    if chosen_of_the_history(benchmarks):
        return {}
    raise InputError(
        f"nothing was measured: the profile {profile} has none of these {len(cells)} cells; "
        f"set SPSBENCH_PROFILE, or choose at most {FEW}"
    )


def obey(attributes: Any, quick: bool, launch_method: str | None) -> dict[str, Any]:
    """The fields of `Effort` that ASV's options set. This also applies `--cpu-affinity`."""
    refuse(launch_method == "forkserver", "--launch-method=forkserver", "workers are spawned")
    changes = {}
    for name, value in (attributes or {}).items():
        if name == "repeat":
            changes.update(_repeats(value))
        elif name == "timeout":
            changes["time_limit"] = positive("-a timeout", value)
        elif name == "cpu_affinity":
            try:
                os.sched_setaffinity(0, value)  # workers inherit it
            except (AttributeError, OSError) as error:
                refuse(True, "--cpu-affinity here", str(error))
        elif name not in ("number", "rounds") or value != 1:
            reason = "a sample is one warm solve of one instance; -a repeat=N gives N instances"
            refuse(True, f"-a {name}={value}", reason)
    if quick:
        changes["instances"] = 1
    return changes


def refuse(is_given: object, option: str, reason: str) -> None:
    if is_given:
        raise InputError(f"spsbench's benchmarks do not take {option}: {reason}")


def _repeats(repeat: Any) -> dict[str, Any]:
    """ASV takes a count, or the fewest, the most and the seconds. Zero leaves the choice to us."""
    if not repeat:
        return {}
    fewest, most, budget = repeat if isinstance(repeat, tuple) else (repeat, repeat, math.inf)
    if not 1 <= fewest <= most <= MAX_INSTANCES:
        raise InputError(f"-a repeat must lie between 1 and {MAX_INSTANCES}, got {repeat}")
    return {"fewest": fewest, "instances": most, "budget": budget, "until": None}
