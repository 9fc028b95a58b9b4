"""What the ASV classes share, and what our plug-in asks of them."""

import abc
from typing import Any, ClassVar

import pandas as pd

from spsbench.harness.measuring.cells import Cell, Effort

from .profiles import Row


class Suite(abc.ABC):
    """Our plug-in calls no benchmark: it gives each `cell` its `effort`."""

    version = "1"  # so that an edit of a class does not outdate its stored results
    timeout = 24 * 3600
    title: ClassVar[str]
    table: ClassVar[list[Row]] = []  # of what each profile measures
    compared: ClassVar[list[str]] = []  # the benchmarks of which less is better

    @abc.abstractmethod
    def cell(self, *params: Any, **named: Any) -> Cell:
        """What one point of the grid stands for."""

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        """None leaves the cell out of the profile."""
        for row in self.table:
            fits = row.profile == profile and cell.size in row.sizes
            if fits and cell.strategy in row.strategies and cell.case in row.cases:
                return row.effort
        return None

    def shown(self, solves: pd.DataFrame) -> pd.DataFrame:
        """The solves of its cells as it shows them. Each has the `place` of its `point`."""
        return solves


def described(name: str, unit: str) -> Any:
    """Gives a benchmark its name on the site, and its unit."""

    def describe(method: Any) -> Any:
        method.pretty_name, method.unit = name, unit
        return method

    return describe
