"""From ASV's selection and options to a plan. An option is obeyed, or refused by name."""

import math
import os
from dataclasses import replace
from typing import Any

from ...errors import InputError
from ...measuring.cells import MAX_INSTANCES, PROFILES, Cell, Effort, current_profile
from ...validation import positive, whole
from ..suites import cells_of, suite_of, suites

FEW = 4  # so many cells are measured even if the profile has none of them


def selected(benchmarks: Any, suite: Any) -> dict[int, Cell]:
    """The cells of a class that `--bench` has chosen, by place."""
    names = [name for name in benchmarks if suite_of(name) is suite]
    places = {place for name in names for place in benchmarks.benchmark_selection[name]}
    return {place: cell for place, cell in cells_of(suite).items() if place in places}


def plan_of(benchmarks: Any) -> dict[Cell, Effort]:
    """The chosen cells that the profile has, or else a few that it lacks.

    A cell that two classes share has the first one's labels, and at least the effort of each.
    """
    profile = current_profile()
    chosen = [(s, cell) for s in suites().values() for cell in selected(benchmarks, s).values()]
    plan: dict[Cell, Effort] = {}
    for suite, cell in chosen:
        if effort := suite.effort(cell, profile):
            plan[cell] = _larger(plan.get(cell, effort), effort)
    if plan:
        return plan
    cells = dict.fromkeys(cell for _, cell in chosen)
    if not 0 < len(cells) <= FEW:
        raise InputError(
            f"nothing was measured: the profile {profile} has none of these {len(cells)} cells; "
            f"set SPSBENCH_PROFILE, or choose at most {FEW}"
        )
    return dict.fromkeys(cells, replace(PROFILES[profile], time_limit=Effort.time_limit))


def obey(
    attributes: dict[str, Any] | None, quick: bool, launch_method: str | None
) -> dict[str, Any]:
    """The fields of `Effort` that ASV's options set. This also applies `--cpu-affinity`."""
    refuse(launch_method == "forkserver", "--launch-method=forkserver", "workers are spawned")
    changes: dict[str, Any] = {}
    for name, value in (attributes or {}).items():
        if name == "repeat":
            changes |= _repeats(value)
        elif name == "timeout":
            changes["time_limit"] = positive("-a timeout", value)
        elif name == "cpu_affinity":
            _keep_to(value)
        else:
            is_as_ours = name in ("number", "rounds") and value == 1
            reason = "a sample is one warm solve of one instance; -a repeat=N gives N instances"
            refuse(not is_as_ours, f"-a {name}={value}", reason)
    return changes | ({"instances": 1} if quick else {})


def refuse(is_given: Any, option: str, reason: str) -> None:
    if is_given:
        raise InputError(f"spsbench's benchmarks do not take {option}: {reason}")


def _larger(one: Effort, other: Effort) -> Effort:
    names = "instances", "time_limit", "budget", "fewest"
    return replace(one, **{name: max(getattr(one, name), getattr(other, name)) for name in names})


def _repeats(repeat: Any) -> dict[str, Any]:
    """ASV takes a count, or the fewest, the most and the seconds. Zero leaves the choice to us."""
    if repeat == 0:
        return {}
    fewest, most, budget = repeat if isinstance(repeat, tuple) else (repeat, repeat, math.inf)
    if most > MAX_INSTANCES:
        raise InputError(f"-a repeat must be at most {MAX_INSTANCES}, got {most}")
    counts = {"fewest": whole("-a repeat", fewest), "instances": whole("-a repeat", most, fewest)}
    return counts | {"budget": budget, "until": None}


def _keep_to(cores: list[int]) -> None:
    """Workers inherit them."""
    try:
        os.sched_setaffinity(0, cores)
    except (AttributeError, OSError) as error:
        refuse(True, "--cpu-affinity here", str(error))
