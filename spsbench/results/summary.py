"""A row for each cell: its time, and what was reached in it."""

import numpy as np
import pandas as pd

from ..measuring.records import RUN, Status
from .comparison import by_instance, quartiles
from .table import CELL, parameter_columns, sides

_LABELS = [*RUN, *CELL, "alpha2", "problem", "tol", "threads", "race", "job"]
_MEDIANS = ["gap", "transforms", "jaccard", "smooth_error", "grain", "fft_pair", "sparse_error"]
_LARGEST = ["peak_bytes", "peak_images", "time_limit"]


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """For tidy rows, by `cell`. Of the `n` instances that it was given, it `solved` some.

    Its `status` is "ok" if that is all of them, "skipped" if it declined all, and else "failed"
    or "unsolved". `reason` is that of the first instance that it did not solve.
    """
    cells = rows.groupby("cell")
    labels = list(dict.fromkeys([*_LABELS, *parameter_columns(rows)]))
    table = rows.drop_duplicates("cell").set_index("cell")[labels].sort_index()
    is_solved = by_instance(rows) != np.inf
    table["n"] = is_solved.groupby(level=0).size()
    table["solved"] = is_solved.groupby(level=0).sum()
    statuses = cells["status"].agg(set)
    table["status"] = statuses.map(_status)
    table["reason"] = rows[rows["status"] != Status.OK].groupby("cell")["reason"].first()
    table["reason"] = table["reason"].fillna("")
    table[["median", "q1", "q3"]] = quartiles(rows)
    table["iterations"] = quartiles(rows, "iterations")["median"]
    table[_MEDIANS] = cells[_MEDIANS].median().astype(float)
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
