"""Convert folders, records or DataFrames into the table that rankings and figures are made from."""

import os
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...cases.fourier import FOURIER
from ...errors import InputError
from ...variants import family_of, with_parameters
from ..measuring.records import RUN, Status
from . import kinds
from .migration import migrated_samples
from .reading import Folder, read_results, select_run
from .table import typed
from .traces import with_traces

Solves: TypeAlias = pd.DataFrame | Folder | Sequence[Folder]


def tidy(solves: Solves) -> pd.DataFrame:
    """The solves that count, numbered by their keys.

    Rows of one `race` agree in experiment and run, and are compared. Rows of one `cell` also agree
    in solver, job and measurement, and share a median. No two cases, and no two cells of a race,
    have the same label. Of whole results it keeps the races, and the run that a report shows for
    each machine.
    """
    if isinstance(solves, str | os.PathLike | list | tuple):
        solves = read_results(solves)
    if not isinstance(solves, pd.DataFrame) or not {"strategy", "size", "seconds"} <= set(solves):
        raise InputError("expected the rows of race() or read_results(), or a folder of results")
    rows = _with_keys(migrated_samples(solves.reset_index(drop=True)))
    rows = rows[rows["job"] != "build"]
    runs = [kinds.benchmarks(rows)]
    if "order" in rows:
        runs = [select_run(own) for _, own in runs[0].groupby("machine")]
    rows = pd.concat([*runs, kinds.races(rows)]).drop(columns="order", errors="ignore")
    never_asked = (rows["status"] == Status.SKIPPED) & rows["seed"].isna()  # of plain ASV's grid
    rows = rows[~never_asked & ~rows["status"].isin([Status.OUTDATED, Status.UNSCORED])]
    rows = with_traces(rows.assign(seed=rows["seed"].fillna(0))).reset_index(drop=True)
    rows["race"] = _numbered(rows, [*RUN, "experiment", "size", "stop", "tol", "threads"])
    rows["cell"] = _numbered(rows, ["race", "solver", "job", "measurement"])
    rows["problem"] = rows.groupby("case_key")["problem"].transform("first")
    rows["problem"] = _told_apart(rows, "problem", "case_key", RUN)
    rows["strategy"] = _told_apart(rows, "strategy", "cell", ["race", "job"])
    rows["case"] = rows["problem"].map(family_of)
    return rows


def timed(rows: pd.DataFrame) -> pd.DataFrame:
    """Of tidy rows, the whole solves that were timed."""
    return rows[rows["job"] == "solve"]


def _with_keys(given: pd.DataFrame) -> pd.DataFrame:
    """A table that a user made has only its labels to go by."""
    rows = typed(given)
    if "status" not in given:
        rows["status"] = np.where(given.get("unsolved", False), Status.UNSOLVED, Status.OK)
    if "seed" not in given:
        rows["seed"] = rows.groupby(["case", "problem", "size", "strategy"]).cumcount()
    if "problem" not in given:
        rows["problem"] = _problems(rows)
    for key, label in ("case_key", "problem"), ("experiment", "case_key"), ("solver", "strategy"):
        rows[key] = rows[key].mask(rows[key] == "", rows[label])
    rows["job"] = rows["job"].replace("", "solve")
    rows["tol"] = rows["target_gap"].where(rows["job"] == "solve").fillna(rows["tol"])
    rows["stop"] = rows["stop"].mask((rows["stop"] == "") & (rows["target_gap"] > 0), "gap")
    return rows


def _problems(rows: pd.DataFrame) -> list[str]:
    """The `case`, with those of the paper's parameters that vary and that no label shows."""
    labels = " ".join({*rows["strategy"], *rows["case"]})
    varied = (name for name in FOURIER.parameters if name in rows and rows[name].nunique() > 1)
    settings = [name for name in varied if f"{name}=" not in labels]
    return [
        with_parameters(row.pop("case"), row)
        for row in rows[["case", *settings]].to_dict("records")
    ]


def _numbered(rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    return rows.groupby(keys, sort=False, dropna=False).ngroup()


def _told_apart(rows: pd.DataFrame, label: str, key: str, within: list[str]) -> pd.Series:
    """Where a label stands for several keys, the second becomes "LABEL #2", and so on."""
    namesakes = _numbered(rows, [*within, label])
    ranks = _numbered(rows, [*within, key]).groupby(namesakes).rank(method="dense")
    names = rows[label].copy()
    for row, rank in ranks[ranks > 1].items():
        family = family_of(names[row])
        names[row] = names[row].replace(family, f"{family} #{rank:.0f}", 1)
    return names
