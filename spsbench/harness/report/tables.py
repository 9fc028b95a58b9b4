"""The tables of a run, for the page and the manual. Each is narrow enough for a phone."""

from collections import defaultdict
from typing import Any

import pandas as pd

from ..measuring.records import Status
from ..results.factors import PAIRS
from ..results.history import newest_points, steps
from ..results.ranking import rank
from .contents import Contents
from .findings import by_ratio, claim
from .formats import Column, accuracy, factor_text, formatted, time_and_gap
from .history import factor_in_words, kind_of
from .rankings import by_size

PAIR_NAMES = {
    "published": "as published",
    "Pyxu": "tuned Pyxu",
    "NumPy": "plain NumPy",
    "preconditioned": "plain NumPy, preconditioned",
}


def claim_table(report: Contents) -> pd.DataFrame:
    columns = {"size": "sides", **_both_times(*PAIRS["published"]), "published": "published"}
    return formatted(claim(report), columns)


def split_table(report: Contents, stop: str) -> pd.DataFrame:
    """At each size that is the largest of some pair."""
    factors = report.factors.decoupling.query("problem == 'fourier' and stop == @stop")
    return formatted(
        factors[factors["size"].isin(factors.groupby("pair")["size"].max())],
        {
            "pair": _pair,
            "factor (95 %)": _factor,
            "= iterations": "iterations",
            "× transforms an iteration": "transforms_an_iteration",
            "× time a transform": "time_a_transform",
            "gaps": lambda row: f"{accuracy(row.slow_gap)} and {accuracy(row.quick_gap)}",
        },
    )


def ratios_table(report: Contents) -> pd.DataFrame:
    """Each pair's factor by sampling ratio, at the paper's stop."""
    table = formatted(by_ratio(report), {"ratio": "ratio", "pair": _pair, "factor": _factor})
    if table.empty:
        return table
    table = table.pivot(index="ratio", columns="pair", values="factor")[table["pair"].unique()]
    return table.fillna("–").reset_index()


def rivals_table(factors: pd.DataFrame, ours: str) -> pd.DataFrame:
    """For each case, the factor of the best rival over one strategy."""
    times = _both_times("the best rival", ours)
    return formatted(factors, {"case": _case, **times, "rival": "strategy"})


def times_table(report: Contents) -> pd.DataFrame:
    """Strategies by sizes, on the paper's problem at equal accuracy."""
    blocks = by_size(rank(report.paper("gap")))
    return blocks[0][1] if blocks else pd.DataFrame()


def failures_table(report: Contents) -> pd.DataFrame:
    """The cells that failed, gathered by strategy and reason."""
    cells = report.cells[report.cells["status"] == Status.FAILED]
    where = cells["problem"] + " " + cells["sides"].astype(str)
    gathered = where.groupby([cells["strategy"], cells["reason"]]).unique().map("; ".join)
    return gathered.rename("where").reset_index()


def progress_table(report: Contents) -> pd.DataFrame:
    """Each solve's newest time over the anchor's, the slowest first, and where its steps lie.

    A step's size is left to history.csv: it is between two fitted levels, and would read as a
    second figure for the same gain.
    """
    places = defaultdict(list)
    for step in steps(report.history)[::-1].itertuples():
        places[step.line].append(f"to {kind_of(step)} in {step.since[:7]}..{step.commit[:7]}")
    newest = newest_points(report.history)[::-1]
    return formatted(
        newest,
        {
            "solve": "line",
            "at commit": lambda row: row.commit[:7],
            "against the anchor": lambda row: factor_in_words(row.relative),
            "steps": lambda row: "; ".join(places[row.line]),
        },
    )


def _both_times(slow: str, quick: str) -> dict[str, Column]:
    """The columns of a factor, with these titles for the two times."""
    return {
        slow: lambda row: time_and_gap(row.slow_seconds, row.slow_gap),
        quick: lambda row: time_and_gap(row.quick_seconds, row.quick_gap),
        "factor (95 %)": _factor,
    }


def _pair(row: Any) -> str:
    return f"{PAIR_NAMES[row.implementation]}, {row.sides}"


def _case(row: Any) -> str:
    return f"{row.problem}, {row.sides}"


def _factor(row: Any) -> str:
    return factor_text(row.factor, row) + (f", {row.unsolved} unsolved" if row.unsolved else "")
