"""Why one commit costs more than another: paired profiles of its functions and its arrays."""

from collections import Counter
from dataclasses import replace
from statistics import median
from typing import Any

from ..measuring.cells import Cell, Effort, Record
from ..measuring.runner import Runner
from ..measuring.workers import Side
from ..results.comparison import pairs, solved

PAIRS, BUDGET = 7, 3.0  # of profiles; seconds a side, after which three are enough
NAMED, LEAST_SHARE = 3, 0.1  # places at most, and their growth as a share of the largest
Places = list[dict[str, Any]]


def race_sides(
    runner: Runner, base: Side, head: Side, efforts: dict[Cell, tuple[Effort, Effort]]
) -> dict[Cell, tuple[list[Record], list[Record]]]:
    """For each cell, the records of base and those of head."""
    plan = {}
    records: dict[Cell, tuple[list[Record], list[Record]]] = {cell: ([], []) for cell in efforts}
    for cell, both in efforts.items():
        for side, effort, solves in zip((base, head), both, records[cell], strict=True):
            plan[replace(cell, side=side)] = effort, solves
    for cell, record in runner.run({cell: effort for cell, (effort, _) in plan.items()}):
        plan[cell][1].append(record)
    return records


def slower_functions(
    runner: Runner, base: Side, head: Side, limits: dict[Cell, float]
) -> dict[Cell, Places]:
    """For each cell, the functions whose time grew most: the median over pairs of profiles."""
    efforts = {
        cell: Effort(PAIRS, limit, BUDGET, 3, rounds=False) for cell, limit in limits.items()
    }
    return _grown(runner, base, head, efforts, "functions", ("function", "seconds"))


def larger_arrays(
    runner: Runner, base: Side, head: Side, limits: dict[Cell, float]
) -> dict[Cell, Places]:
    """For each cell, the files whose arrays at the peak grew most, with the largest one's line."""
    efforts = {cell: Effort(1, limit, rounds=False) for cell, limit in limits.items()}
    return _grown(runner, base, head, efforts, "arrays", ("name", "bytes"))


def in_words(place: dict[str, Any]) -> str:
    where = f"{place['file']}:{place['line']}" if place["line"] else place["file"]
    if "seconds" in place:
        return f"{place['function']} ({where}): +{1e3 * place['seconds']:.3g} ms"
    return f"{place['name'] or 'an array'} ({where}): +{place['bytes'] / 2**20:.0f} MiB"


def _grown(
    runner: Runner,
    base: Side,
    head: Side,
    efforts: dict[Cell, Effort],
    job: str,
    keys: tuple[str, str],
) -> dict[Cell, Places]:
    both = {replace(cell, job=job): (effort, effort) for cell, effort in efforts.items()}
    found = {}
    for cell, (before, after) in zip(
        efforts, race_sides(runner, base, head, both).values(), strict=True
    ):
        profiles = [(new[job], old[job]) for new, old in pairs(solved(after), solved(before))]
        # Lines move from commit to commit, so a place is known by its file and its name.
        rows = sorted((row for new, _ in profiles for row in new), key=lambda row: row[3])
        lines = {(file, name): line for file, line, name, _ in rows}
        totals = [(_totals(new), _totals(old)) for new, old in profiles]
        growth = {key: median(new[key] - old[key] for new, old in totals) for key in lines}
        least = LEAST_SHARE * max([0, *growth.values()])
        found[cell] = [
            {"file": file, "line": lines[file, name], **dict(zip(keys, (name, grown), strict=True))}
            for (file, name), grown in Counter(growth).most_common(NAMED)
            if grown > least
        ]
    return found


def _totals(rows: list[list[Any]]) -> Counter[Any]:
    totals: Counter[Any] = Counter()
    for file, _, name, amount in rows:
        totals[file, name] += amount
    return totals
