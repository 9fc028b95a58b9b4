"""Racing two commits: the one way, for the gate, the history and `asv continuous`."""

from dataclasses import replace
from typing import NamedTuple

from ..measuring.bench import Bench
from ..measuring.cells import Cell, Effort, Plan
from ..measuring.records import Record, Status
from ..measuring.runner import take_turns
from ..measuring.workers import Side
from ..results.comparison import Comparison, compare
from ..results.table import table_of

LEEWAY = 10  # on head's time limit, so that a solve near base's limit is no false alarm


class Raced(NamedTuple):
    """One cell's records on each side, turn by turn."""

    base: list[Record]
    head: list[Record]

    def ratio(self, column: str = "seconds", **options: float) -> Comparison:
        """Head over base, with a round as the unit. The `options` go to `compare`."""
        solved = [record for record in self.base if record.status == Status.OK]
        return compare(table_of(self.head), table_of(solved), column, by_round=True, **options)


def on_both_sides(plan: Plan, base: Side, head: Side, leeway: float = LEEWAY) -> dict[Cell, Effort]:
    """Each cell twice, so that the sides take turns. They must have different names."""
    doubled = {}
    for cell, effort in plan.items():
        doubled[replace(cell, side=base)] = effort
        doubled[replace(cell, side=head)] = replace(effort, time_limit=leeway * effort.time_limit)
    return doubled


def race(
    bench: Bench, plan: Plan, base: Side, head: Side, leeway: float = LEEWAY
) -> dict[Cell, Raced]:
    """Measure the plan's cells on both sides. To store them, `measure` `on_both_sides` instead."""
    doubled = on_both_sides(plan, base, head, leeway)
    records: dict[Cell, list[Record]] = {cell: [] for cell in doubled}
    for cell, record in take_turns(bench, doubled):
        records[cell].append(record)
    return {
        cell: Raced(records[replace(cell, side=base)], records[replace(cell, side=head)])
        for cell in plan
    }
