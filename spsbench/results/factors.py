"""The factors that the report quotes: coupled over decoupled, and outside solvers over ours."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..cases.fourier import FOURIER, SIZES
from ..measuring.records import Status
from ..solvers.registry import DEFAULT_STRATEGY as FAST
from ..solvers.registry import is_outside
from ..solvers.stopping import GapStop
from .comparison import COSTS, compare
from .summary import summarise
from .tidy import timed

PLAIN_COUPLED, PRECONDITIONED, PLAIN = "coupled-apgd", "coupled-preconditioned", "decoupled-apgd"
# Coupled and decoupled. The first three pairs take the same iterates.
PAIRS = {
    "published": ("coupled-paper", "decoupled-pyxu"),
    "Pyxu": ("coupled-pyxu", "decoupled-pyxu"),
    "NumPy": (PLAIN_COUPLED, PLAIN),
    "preconditioned": (PRECONDITIONED, PLAIN),
}
NO_CLOSED_FORM = ["masked", "masked, soft", "off-grid", "tracks", "tracks, fine"]  # for M
_WHERE = ["race", "problem", "size", "sides", "stop", "ratio", "alpha2"]
_FACTOR = ["factor", "low", "high", "n", "in_pairs", "iterations", "cost"]
_FACTOR += ["slow_seconds", "quick_seconds", "slow_gap", "quick_gap", "paired", "of_medians"]
_FACTOR += ["transforms_an_iteration", "time_a_transform", "unsolved", "settled", "verdict"]


def on_the_paper(rows: pd.DataFrame, *varying: str) -> pd.DataFrame:
    """The rows of the paper's problem, at its sizes and with all but these parameters as it has.

    A choice that would leave nothing is not made, so a run at another ratio still has its rows.
    """
    rows = rows[rows["case"] == FOURIER.name]
    for name, value in FOURIER.parameters.items():
        if name not in varying and name in rows:
            rows = preferring(rows, rows[name] == value)
    if "threads" not in varying:
        rows = preferring(rows, rows["threads"] == rows["threads"].min())
    return preferring(rows, rows["size"].isin(SIZES))


def at_equal_accuracy(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["target_gap"] == GapStop.tol]


def preferring(rows: pd.DataFrame, wanted: pd.Series) -> pd.DataFrame:
    """The wanted rows, or all if there are none."""
    wanted = wanted.eq(True).fillna(False)
    return rows[wanted] if wanted.any() else rows


def at_the_fullest_size(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The largest of the sizes that have the most combinations of these columns."""
    counts = rows.drop_duplicates(list({"size", *columns}))["size"].value_counts().sort_index()
    return rows[rows["size"] == counts[::-1].idxmax()] if len(rows) else rows


class Factors:
    """Of the tidy rows of one run. Each table has a row for each race that has both strategies."""

    def __init__(self, rows: pd.DataFrame) -> None:
        rows = timed(rows)
        cells = summarise(rows)
        self.cells = cells[cells["status"] != Status.SKIPPED]
        self._summaries = self.cells.to_dict("index")
        self._rows = rows[["status", "seed", "turn", "instance", "queued", *COSTS]]
        self._places = rows.groupby("cell").indices

    def between(self, slow: str, quick: str, cells: pd.DataFrame) -> pd.DataFrame:
        """How many times longer one strategy takes, what that is made of, and both gaps."""
        above, below = (cells[cells["strategy"] == name] for name in (slow, quick))
        units = dict(zip(below["race"], below.index, strict=True))
        pairs = ((cell, units[race]) for cell, race in above["race"].items() if race in units)
        return self._table(self._factor(*pair) for pair in pairs)

    def of_decoupling(self) -> pd.DataFrame:
        """For each of the `PAIRS` on the paper's problem, by stop, size, ratio and α2."""
        cells = on_the_paper(self.cells, "ratio", "alpha2")
        table = self._table(
            factor | {"implementation": name}
            for name, pair in PAIRS.items()
            for factor in self.between(*pair, cells).to_dict("records")
        )
        table = table.reindex(columns=[*self._table([]), "implementation"])
        order = {
            "is_another_setting": table["problem"] != FOURIER.name,
            "alpha2": table["alpha2"],
            "ratio": table["ratio"],
            "is_at_a_gap": table["stop"] == "gap",
            "pair": table["implementation"].map(list(PAIRS).index),
            "size": table["size"],
        }
        return table.loc[pd.DataFrame(order).sort_values(list(order)).index]

    def over_the_better_coupled(self, strategy: str, cells: pd.DataFrame) -> pd.DataFrame:
        """To a gap of 1e-6, where both plain coupled methods ran.

        Alone, `PLAIN_COUPLED` would differ from a decoupled method in more than decoupling.
        """
        cells = at_equal_accuracy(cells)
        both = [self.between(name, strategy, cells) for name in (PRECONDITIONED, PLAIN_COUPLED)]
        table = self._table(row for own in both for row in own.to_dict("records"))
        return _least_in_each_race(table[table["race"].duplicated(keep=False)])

    def of_gains(self) -> pd.DataFrame:
        """What decoupling itself gains on the paper's problem, by ratio and α2."""
        cells = at_equal_accuracy(on_the_paper(self.cells, "ratio", "alpha2"))
        if cells["alpha2"].nunique() < 2:
            return self._table([])
        return self.over_the_better_coupled(PLAIN, at_the_fullest_size(cells, "ratio", "alpha2"))

    def of_the_best(self, rivals: Iterable[str]) -> pd.DataFrame:
        """The quickest of these strategies over ours, to a gap of 1e-6."""
        cells = at_equal_accuracy(self.cells)
        tables = (self.between(name, FAST, cells) for name in set(rivals))
        return _least_in_each_race(self._table(r for t in tables for r in t.to_dict("records")))

    def of_outside_solvers(self) -> pd.DataFrame:
        return self.of_the_best(filter(is_outside, self.cells["strategy"].unique()))

    def _factor(self, slow_cell: int, quick_cell: int) -> dict[str, Any]:
        slow, quick = self._summaries[slow_cell], self._summaries[quick_cell]
        rows = [self._rows.take(self._places[cell]) for cell in (slow_cell, quick_cell)]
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
            **{name: slow[name] for name in (*_WHERE, "strategy")},
            **time.columns(),
            **parts,
            "iterations": iterations.factor,
            "slow_seconds": slow["median"],
            "quick_seconds": quick["median"],
            "slow_gap": slow["gap"],
            "quick_gap": quick["gap"],
        }

    @staticmethod
    def _table(factors: Iterable[dict[str, Any]]) -> pd.DataFrame:
        """`strategy` is the slow one."""
        rows = list(factors)
        return pd.DataFrame(rows, columns=None if rows else [*_WHERE, "strategy", *_FACTOR])


def _least_in_each_race(factors: pd.DataFrame) -> pd.DataFrame:
    least = factors.sort_values(["factor", "strategy"]).drop_duplicates("race")
    return least.sort_values(["problem", "size"])
