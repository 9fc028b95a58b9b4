"""Whatever a user holds of solves, as the one table that rankings and figures are made from."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, nearest
from ..measuring.records import GAPS
from ..variants import one_variant
from .reading import RESERVED, RUN, read_results, select_run, with_todays_names

REACHED = {f"seconds_to_{gap:.0e}": gap for gap in GAPS}  # columns of a race, from traced solves
TRACED = ["Convergence", "Traces"]
_NO_SOLVES = [*TRACED, "Memory", "Startup", "FFTPair"]
_WORDS = [*RUN, "suite", "case", "problem", "stop", "side", "reason"]
_NUMBERS = ["seed", "turn", "gap", "target_gap", "iterations", "fft_pair", "time_limit"]


def tidy(rows: Any) -> pd.DataFrame:
    """From a race, `read_results`, a samples.csv, or folders; with one run for each machine."""
    if isinstance(rows, str | os.PathLike | list | tuple):
        rows = read_results(rows, condensed=True)
    if not isinstance(rows, pd.DataFrame) or not {"strategy", "size", "seconds"} <= set(rows):
        raise InputError("expected the rows of race() or read_results(), or a folder of results")
    rows = rows.reset_index(drop=True)
    rows = rows.assign(**{name: np.nan for name in _NUMBERS if name not in rows})
    rows = rows.assign(
        **{name: rows[name].astype(object).fillna("") if name in rows else "" for name in _WORDS}
    )
    if "status" not in rows:
        rows["status"] = np.where(rows.get("unsolved", False), "unsolved", "ok")
    rows["problem"] = rows["problem"].where(rows["problem"] != "", rows["case"])
    rows["case"] = rows["case"].where(rows["case"] != "", rows["problem"].str.split("[").str[0])
    rows = rows[(rows["side"] == "") & (rows["status"] != "outdated")]
    return newest_runs(rows) if {"superseded", "order", "trial"} <= set(rows) else rows


def newest_runs(results: pd.DataFrame) -> pd.DataFrame:
    """All races, and the run that a report would show for each machine."""
    current = results[~results["superseded"]]
    raced = current["suite"].isin(["Race", "Traces"])
    runs = [select_run(own) for _, own in current[~raced].groupby("machine")]
    return pd.concat([*runs, current[raced]], ignore_index=True)


def against_outsiders(results: pd.DataFrame, run: pd.DataFrame) -> pd.DataFrame:
    """The run that our lead is quoted from: a better rival counts before the next whole run.

    It is the newest later one of that machine with scikit-learn, the strongest rival, unless a
    later one has also measured the paper's stop. Else it is `run`.
    """
    first = run.iloc[0]
    later = results[(results["order"] > first.order) & ~results["superseded"] & ~results["trial"]]
    later = later[(later["machine"] == first.machine) & (later["environment"] == first.environment)]
    raced = later.query(
        "suite == 'EqualAccuracy' and strategy == 'scikit-learn' and status == 'ok'"
    )
    if raced.empty or "PaperStop" in set(later["suite"]):
        return with_todays_names(current(run))
    return with_todays_names(current(later[later["order"] == raced["order"].max()]))


def timed(rows: Any) -> pd.DataFrame:
    """The whole solves that were timed."""
    rows = tidy(rows)
    return rows[~rows["suite"].isin(_NO_SOLVES)]


def traced(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each traced solve and each gap that it reached, in `target_gap`."""
    if not (columns := [name for name in REACHED if name in rows]):
        return rows[rows["suite"].isin(TRACED)]
    others = [name for name in rows if name not in (*columns, "seconds", "target_gap", "status")]
    long = rows[rows["status"] != "skipped"].melt(others, columns, "target_gap", "reached")
    long["target_gap"] = long["target_gap"].map(REACHED)
    status = np.where(long["reached"].notna(), "ok", "unsolved")
    return long.rename(columns={"reached": "seconds"}).assign(status=status)


def parameter_columns(rows: pd.DataFrame) -> list[str]:
    """Those of the cases' and the strategies' parameters that have been set."""
    found = [
        name for name in rows if name not in {*RESERVED, *REACHED} and rows[name].notna().any()
    ]
    return [name for name in found if name != "radius" or (rows[name] != 1).any()]


def sides(rows: pd.DataFrame) -> str:
    """The label of the shape that these rows share. Their `size` counts only an image's rows."""
    shapes = rows["shape"].dropna() if "shape" in rows else []
    shape = next(iter(shapes), [rows["size"].iloc[0]] * 2)
    return f"{shape[0]}²" if list(shape) == [shape[0]] * 2 else "×".join(map(str, shape))


def among(strategies: Iterable[str], wanted: Any) -> str:
    """The label of a strategy that is given as in a race, if it is one of these."""
    known = list(dict.fromkeys(strategies))
    label = wanted if isinstance(wanted, str) and wanted in known else str(one_variant(wanted))
    if label not in known:
        hint = nearest(label, known)
        raise InputError(
            f"{label!r} is not among the strategies{hint}; they are {', '.join(known)}"
        )
    return label


def current(run: pd.DataFrame) -> pd.DataFrame:
    """Outdated cells count as not measured."""
    outdated = run["status"] == "outdated"
    if outdated.all():
        raise InputError(f"all results of {run['commit'].iloc[0][:8]} are outdated; measure again")
    if "unscored" in set(run["status"]) and run["gap"].isna().all():
        raise InputError(
            f"the times of {run['commit'].iloc[0][:8]} have lost their gaps, and a time counts "
            "only beside its accuracy; measure again, or choose another run with --commit"
        )
    return run[~outdated & (run["side"] != "anchor")]
