"""The released `goals.csv`: the table of goals beside this file, held against a run.

In that table, `rows` is a query on the default strategy's solves, and `against` one on all.
"""

from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from ..solvers.registry import is_outside
from .statistics import FAST, factor


def goals(run: pd.DataFrame) -> pd.DataFrame:
    """A row for each goal. Times are to a gap of 1e-6."""
    with files(__package__).joinpath("goals.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, keep_default_na=False)
    marks = {"is_outside": run["strategy"].map(is_outside), "is_solved": run["status"] == "ok"}
    tried = run.assign(**marks)
    table["measured"] = [_measured(goal, tried) for goal in table.itertuples()]
    table = table[["goal", "measured", "bound", "limit"]]
    sign = np.where(table["bound"] == "at most", 1, -1)
    met = np.where(sign * (table["measured"] - table["limit"]) <= 0, "yes", "no")
    return table.assign(met=np.where(table["measured"].isna(), "not measured", met))


def _measured(goal: Any, tried: pd.DataFrame) -> float:
    solved = tried if goal.measure == "is_solved" else tried[tried["is_solved"]]
    ours = solved[solved["strategy"] == FAST].query(goal.rows)
    others = solved.query(goal.against) if goal.against else None
    if goal.measure == "pairs":
        return _pairs(ours) / (1 if others is None else _pairs(others[others["strategy"] == FAST]))
    if others is None:
        return ours[goal.measure].agg(goal.over)
    logs = pd.Series(dtype=float)
    for (case, name), own in others.groupby(["case", "strategy"]):
        if found := factor(own, ours if name == FAST else ours[ours["case"] == case]):
            logs[f"{case} {name}"] = np.log(found["factor"])
    return np.exp(logs.agg(goal.over))


def _pairs(rows: pd.DataFrame) -> float:
    return rows["seconds"].median() / rows["fft_pair"].median()
