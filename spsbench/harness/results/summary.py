"""A row for each cell: its time, and what was reached in it."""

import numpy as np
import pandas as pd

from ..measuring.records import RUN, Status
from .comparison import by_instance, quartiles
from .table import CELL, QUALITY, parameter_columns, sides

_LABELS = [*RUN, *CELL, "alpha2", "problem", "tol", "threads", "race", "job"]
_OF_INSTANCES = ["iterations", "transforms", *QUALITY]  # by the one rule for the unsolved
_OF_SOLVES = ["gap", "fft_pair"]  # which an unsolved instance has too
_LARGEST = ["peak_bytes", "peak_images", "time_limit"]


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """For tidy rows, by `cell`. Of the `n` instances that it tried, it `solved` some, and more
    may be `untried`.

    Its `status` is "ok" if that is all of them, "skipped" if it declined all, and else "failed"
    or "unsolved". `reason` has that of its first crash, and of its first time-out. A cell that
    declined all has no instances and no medians.
    """
    cells = rows.groupby("cell")
    labels = list(dict.fromkeys([*_LABELS, *parameter_columns(rows)]))
    table = rows.drop_duplicates("cell").set_index("cell")[labels].sort_index()
    is_solved = by_instance(rows) != np.inf
    table[["n", "solved"]] = is_solved.groupby(level=0).agg(["size", "sum"])
    table["untried"] = (rows["status"] == Status.UNTRIED).groupby(rows["cell"]).sum()
    table["n"] -= table["untried"]
    table["status"] = cells["status"].agg(set).map(_status)
    missed = rows[~rows["status"].isin([Status.OK, Status.UNTRIED])]
    firsts = missed.drop_duplicates(["cell", "status"])
    table["reason"] = firsts.groupby("cell")["reason"].agg("; ".join)
    table["reason"] = table["reason"].fillna("")
    table[["median", "q1", "q3"]] = quartiles(rows)
    for column in _OF_INSTANCES:
        table[column] = quartiles(rows, column)["median"]
    has_declined = table["status"] == Status.SKIPPED
    table.loc[has_declined, ["median", "q1", "q3", *_OF_INSTANCES]] = np.nan
    table.loc[has_declined, "n"] = 0
    table[_OF_SOLVES] = cells[_OF_SOLVES].median()
    table[_LARGEST] = cells[_LARGEST].max()
    table["worst_gap"] = cells["gap"].max()
    table["fft_pairs"] = table["median"] / table["fft_pair"]
    shapes = table["race"].map(rows.groupby("race")["shape"].agg(_shared_shape))
    table["sides"] = list(map(sides, shapes, table["size"]))
    return table


def _shared_shape(shapes: pd.Series) -> list[int] | None:
    known = [shape for shape in shapes if isinstance(shape, list)]
    return known[0] if known and min(known) == max(known) else None


def _status(statuses: set[str]) -> str:
    if len(statuses) == 1:
        return str(*statuses)
    return str(Status.FAILED if Status.FAILED in statuses else Status.UNSOLVED)
