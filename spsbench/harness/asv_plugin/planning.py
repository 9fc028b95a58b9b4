"""From ASV's selection and options to a plan. An option is obeyed, or refused by name."""

import math
import os
from dataclasses import replace
from typing import Any

from ...errors import InputError
from ...validation import positive
from ..measuring.cells import MAX_INSTANCES, PROFILES, Cell, Effort, Plan, current_profile
from ..suites import cells_of, suite_of, suites

FEW = 4  # so many cells are measured even if the profile has none of them


def plan_of(benchmarks: Any) -> Plan:
    """The cells that `--bench` has chosen and the profile has, or else a few that it lacks.

    A cell that two classes share has the first one's labels, and the effort with more instances.
    """
    profile = current_profile()
    places = {(suite_of(n), k) for n in benchmarks for k in benchmarks.benchmark_selection[n] or ()}
    plan: dict[Cell, Effort] = {}
    chosen = []
    for suite in suites().values():
        for place, cell in cells_of(suite).items():
            if (suite, place) in places:
                chosen.append(cell)
                effort = suite.effort(cell, profile)
                if effort and (cell not in plan or effort.instances > plan[cell].instances):
                    plan[cell] = effort
    if plan:
        return plan
    if not 0 < len(set(chosen)) <= FEW:
        raise InputError(
            f"nothing was measured: the profile {profile} has none of these {len(chosen)} cells; "
            f"set SPSBENCH_PROFILE, or choose at most {FEW}"
        )
    return dict.fromkeys(chosen, replace(PROFILES[profile], time_limit=Effort.time_limit))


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
