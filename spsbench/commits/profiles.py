"""Why one commit costs more than another: paired profiles of its functions and its arrays."""

from collections import Counter
from dataclasses import replace
from statistics import median
from typing import Any

from ..measuring.bench import Bench
from ..measuring.cells import Cell, Effort
from ..measuring.workers import Side
from .racing import LEEWAY, Raced, race

PROFILING = Effort(7, budget=3, fewest=3, rounds=False)
TRACING = Effort(1, rounds=False)
NAMED, LEAST_SHARE = 3, 0.1  # places at most, and their growth as a share of the largest
Places = list[dict[str, Any]]


def slower_functions(
    bench: Bench, base: Side, head: Side, limits: dict[Cell, float]
) -> dict[Cell, Places]:
    """For each cell, the functions whose time grew most: the median over pairs of profiles."""
    plan = _plan(limits, "functions", PROFILING)
    raced = zip(limits, race(bench, plan, base, head).values(), strict=True)
    return {cell: _grown(both, "functions", "function", "seconds") for cell, both in raced}


def larger_arrays(
    bench: Bench, base: Side, head: Side, limits: dict[Cell, float]
) -> dict[Cell, Places]:
    """For each cell, the files whose arrays at the peak grew most, with the largest one's line."""
    plan = _plan(limits, "arrays", TRACING)
    raced = zip(limits, race(bench, plan, base, head).values(), strict=True)
    return {cell: _grown(both, "arrays", "name", "bytes") for cell, both in raced}


def in_words(place: dict[str, Any]) -> str:
    where = f"{place['file']}:{place['line']}" if place["line"] else place["file"]
    if "seconds" in place:
        return f"{place['function']} ({where}): +{1e3 * place['seconds']:.3g} ms"
    return f"{place['name'] or 'an array'} ({where}): +{place['bytes'] / 2**20:.0f} MiB"


def _plan(limits: dict[Cell, float], job: str, effort: Effort) -> dict[Cell, Effort]:
    """A profile is slower than a solve, so base too gets some leeway."""
    return {
        replace(cell, job=job): replace(effort, time_limit=LEEWAY * limit)
        for cell, limit in limits.items()
    }


def _grown(raced: Raced, job: str, what: str, unit: str) -> Places:
    """A profile has rows of file, line, name and amount. `what` and `unit` name the last two."""
    profiles = [
        (old.values[job], new.values[job])
        for old, new in zip(*raced, strict=False)
        if job in old.values and job in new.values
    ]
    # Lines move from commit to commit, so a place is known by its file and its name.
    rows = sorted((row for _, new in profiles for row in new), key=lambda row: row[3])
    lines = {(file, name): line for file, line, name, _ in rows}
    totals = [(_totals(old), _totals(new)) for old, new in profiles]
    growth = {place: median(new[place] - old[place] for old, new in totals) for place in lines}
    least = LEAST_SHARE * max([0, *growth.values()])
    return [
        {"file": file, "line": lines[file, name], what: name, unit: amount}
        for (file, name), amount in Counter(growth).most_common(NAMED)
        if amount > least
    ]


def _totals(rows: list[list[Any]]) -> Counter[Any]:
    totals: Counter[Any] = Counter()
    for file, _, name, amount in rows:
        totals[file, name] += amount
    return totals
