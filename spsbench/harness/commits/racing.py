"""Racing two commits: the one way, for the gate, the history and `asv continuous`."""

import sys
from dataclasses import replace

from ..measuring.bench import Bench
from ..measuring.cells import Cell, Effort, Plan
from ..measuring.records import Record
from ..measuring.store import measure
from ..measuring.workers import Side

LEEWAY = 10  # on head's time limit, so that a solve near base's limit is no false alarm
Turns = list[tuple[Record, Record]]  # base's solve and head's, of one instance each


def say(progress: str) -> None:
    print(progress, file=sys.stderr)


def on_both_sides(plan: Plan, base: Side, head: Side) -> dict[Cell, Effort]:
    """Each cell twice, once for each side. They must have different names."""
    doubled = {}
    for cell, effort in plan.items():
        doubled[replace(cell, side=base)] = effort
        doubled[replace(cell, side=head)] = replace(effort, time_limit=LEEWAY * effort.time_limit)
    return doubled


def peak_cell(cell: Cell) -> Cell:
    """For the cell's own peak memory: that of a new process, which solves nothing else."""
    return replace(cell, job="peak", labels={})


class Pair(Bench):
    """A bench for two commits. Base computes all gaps, as head must not vouch for itself."""

    def __init__(self, base: Side, head: Side) -> None:
        super().__init__(judge=replace(base, name=""))
        self.sides = base, head

    def race(self, plan: Plan, title: str = "") -> dict[Cell, Turns]:
        """Measure each cell on both sides. To store them, `measure` `on_both_sides` instead."""
        records = measure(on_both_sides(plan, *self.sides), bench=self, title=title)
        turns = {}
        for cell in plan:
            base, head = (records[replace(cell, side=side)] for side in self.sides)
            turns[cell] = list(zip(base, head, strict=False))
        return turns
