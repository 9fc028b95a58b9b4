"""The factors that the report quotes: coupled over decoupled, and outside solvers over ours."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...cases.fourier import FOURIER, SIZES
from ...solvers.registry import DEFAULT_STRATEGY as FAST
from ...solvers.registry import is_outside
from ...solvers.stopping import GapStop
from .comparison import COSTS, by_cell, compare
from .samples import MAIN_SUITES
from .summary import summarise
from .table import stacked
from .tidy import timed

PLAIN_COUPLED, PRECONDITIONED, PLAIN = "coupled-apgd", "coupled-preconditioned", "decoupled-apgd"
# Coupled and decoupled. The first three pairs take the same iterates.
PAIRS = {
    "published": ("coupled-paper", "decoupled-pyxu"),
    "Pyxu": ("coupled-pyxu", "decoupled-pyxu"),
    "NumPy": (PLAIN_COUPLED, PLAIN),
    "preconditioned": (PRECONDITIONED, PLAIN),
}
# On which decoupling is judged, beside the paper's. Only under the blur has M a closed form.
OTHER_MEASUREMENTS = ["blur", "masked", "masked, soft", "off-grid", "tracks", "tracks, fine"]
_WHERE = ["race", "problem", "size", "sides", "stop", "ratio", "alpha2", "strategy"]
FACTOR = ["factor", "low", "high", "n", "in_pairs", "iterations", "cost"]
FACTOR += ["slow_seconds", "quick_seconds", "slow_gap", "quick_gap"]
SPLIT = ["paired", "of_medians", "transforms_an_iteration", "time_a_transform", "unsolved"]
SPLIT += ["settled"]


def on_the_paper(rows: pd.DataFrame, *varying: str) -> pd.DataFrame:
    """The rows of the paper's problem, on its grid, with all but these parameters as it has.

    A choice that would leave nothing is not made, so a run at another ratio still has its rows.
    """
    rows = rows[rows["case"] == FOURIER.name]
    for name, value in FOURIER.parameters.items():
        if name not in varying and name in rows:
            rows = preferring(rows, rows[name] == value)
    if "threads" not in varying:
        rows = preferring(rows, rows["threads"] == rows["threads"].min())
    return preferring(rows, rows["size"].isin(SIZES) | rows["suite"].isin(MAIN_SUITES))


def at_equal_accuracy(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["target_gap"] == GapStop.tol]


def rankable(rows: pd.DataFrame) -> pd.DataFrame:
    """To a gap of 1e-6, and without `mixed`, whose seeds are different problems."""
    return at_equal_accuracy(rows[rows["case"] != "mixed"])


def preferring(rows: pd.DataFrame, wanted: pd.Series) -> pd.DataFrame:
    """The wanted rows, or all if there are none."""
    wanted = wanted.fillna(False)
    return rows[wanted] if wanted.any() else rows


def at_the_fullest_size(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The largest of the sizes that have the most combinations of these columns."""
    counts = rows.drop_duplicates(list({"size", *columns}))["size"].value_counts().sort_index()
    return rows[rows["size"] == counts[::-1].idxmax()] if len(rows) else rows


class Factors:
    """Of the tidy rows of one run. Each table has a row for each race that has both strategies."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.summary = summarise(rows)
        self.cells = timed(self.summary.query("n > 0"))  # which were not declined
        self._summaries = self.cells.to_dict("index")
        self._solves = by_cell(rows)

    def between(self, slow: Iterable[str], quick: str, cells: pd.DataFrame) -> pd.DataFrame:
        """How many times longer each slow `strategy` takes, what that is made of, and both gaps."""
        units = {race: cell for cell, race in cells.loc[cells["strategy"] == quick, "race"].items()}
        races = cells.loc[cells["strategy"].isin(slow), "race"]
        rows = [self._factor(cell, units[race]) for cell, race in races.items() if race in units]
        return pd.DataFrame(rows, columns=[*_WHERE, *FACTOR, *SPLIT, "verdict"])

    @cached_property
    def decoupling(self) -> pd.DataFrame:
        """For each of the `PAIRS` on the paper's problem, by α2, ratio, stop and size."""
        cells = on_the_paper(self.cells, "ratio", "alpha2")
        tables = [
            self.between([slow], quick, cells).assign(implementation=name, pair=place)
            for place, (name, (slow, quick)) in enumerate(PAIRS.items())
        ]
        order = {"alpha2": True, "ratio": True, "stop": False, "pair": True, "size": True}
        return stacked(tables).sort_values(list(order), ascending=list(order.values()))

    @cached_property
    def gains(self) -> pd.DataFrame:
        """What decoupling itself gains on the paper's problem, by ratio and α2."""
        cells = at_equal_accuracy(on_the_paper(self.cells, "ratio", "alpha2"))
        cells = cells if cells["alpha2"].nunique() > 1 else cells[:0]
        return self._over_the_better_coupled(at_the_fullest_size(cells, "ratio", "alpha2"))

    @cached_property
    def other_gains(self) -> pd.DataFrame:
        """The same on the `OTHER_MEASUREMENTS`."""
        cells = self.cells[self.cells["problem"].isin(OTHER_MEASUREMENTS)]
        return self._over_the_better_coupled(at_equal_accuracy(cells))

    def of_the_best(self, outside: bool) -> pd.DataFrame:
        """The quickest outside solver, or the quickest of our others, over ours."""
        cells = rankable(self.cells)
        rivals = {name for name in cells["strategy"] if is_outside(name) == outside}
        return _least_in_each_race(self.between(rivals - {FAST}, FAST, cells))

    def _over_the_better_coupled(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Where both plain coupled methods ran.

        Alone, `PLAIN_COUPLED` would differ from a decoupled method in more than decoupling.
        """
        table = self.between([PRECONDITIONED, PLAIN_COUPLED], PLAIN, cells)
        return _least_in_each_race(table[table["race"].duplicated(keep=False)])

    def _factor(self, slow_cell: Hashable, quick_cell: Hashable) -> dict[str, Any]:
        slow, quick = self._summaries[slow_cell], self._summaries[quick_cell]
        rows = self._solves[slow_cell], self._solves[quick_cell]
        time, iterations, transforms = (compare(*rows, column) for column in COSTS)
        with np.errstate(all="ignore"):
            parts = {
                "in_pairs": np.divide(slow["fft_pairs"], quick["fft_pairs"]),
                "of_medians": np.divide(slow["median"], quick["median"]),
                "cost": np.divide(time.factor, iterations.factor),
                "transforms_an_iteration": np.divide(transforms.factor, iterations.factor),
                "time_a_transform": np.divide(time.factor, transforms.factor),
            }
        return {
            **slow,
            **time.columns(),
            **parts,
            "iterations": iterations.factor,
            "slow_seconds": slow["median"],
            "quick_seconds": quick["median"],
            "slow_gap": slow["gap"],
            "quick_gap": quick["gap"],
        }


def _least_in_each_race(factors: pd.DataFrame) -> pd.DataFrame:
    """Among endless factors, that is the lowest median time, and then the lowest gap."""
    order = ["factor", "slow_seconds", "slow_gap", "strategy"]
    least = factors.sort_values(order).drop_duplicates("race")
    return least.sort_values(["problem", "size"])
