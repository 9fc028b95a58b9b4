"""The tables of a run, for the page, the terminal and the manual."""

from typing import Any

import pandas as pd

from ..measuring.records import RUN, Status
from ..results.factors import FAST, PAIRS, PLAIN, at_equal_accuracy
from ..results.ranking import overall, rank
from ..results.summary import summarise
from ..results.tidy import timed
from .contents import Contents
from .findings import by_ratio, claim
from .formats import Column, accuracy, factor_text, formatted, number, time_and_gap
from .history import change_in_words, named_steps, range_in_words
from .rankings import Block, by_size

PAIR_NAMES = {
    "published": "as published",
    "Pyxu": "tuned Pyxu",
    "NumPy": "plain NumPy",
    "preconditioned": "plain NumPy, preconditioned",
}


def claim_table(report: Contents) -> pd.DataFrame:
    beside = {"of medians": "of_medians", "n": "n", "published": "published"}
    return formatted(claim(report), _both_times(*PAIRS["published"]) | beside)


def split_table(report: Contents, stop: str) -> pd.DataFrame:
    return formatted(
        report.factors.decoupling.query("problem == 'fourier' and stop == @stop"),
        {
            "pair": _pair,
            "size": "sides",
            "factor (95 %)": _factor,
            "= iterations": "iterations",
            "× transforms an iteration": "transforms_an_iteration",
            "× time a transform": "time_a_transform",
            "gaps": lambda row: f"{accuracy(row.slow_gap)} and {accuracy(row.quick_gap)}",
        },
    )


def ratios_table(report: Contents) -> pd.DataFrame:
    """Each pair by sampling ratio, at the paper's stop and the largest size that has several."""
    both = _both_times("coupled", "decoupled")
    return formatted(by_ratio(report), {"pair": _pair, "ratio": "ratio", **both})


def real_table(report: Contents) -> pd.DataFrame:
    """What decoupling gains on other measurements than the paper's."""
    rival = {"case": "problem", "the better coupled method": "strategy"}
    return formatted(report.factors.other_gains, {**rival, **_both_times("its time", PLAIN)})


def outside_table(report: Contents) -> pd.DataFrame:
    rival = {"case": "problem", "the best outside solver": "strategy"}
    return formatted(report.leads, {**rival, **_both_times("its time", FAST)})


def all_strategies(report: Contents, stop: str) -> list[Block]:
    """By size, on the paper's problem."""
    return by_size(rank(report.paper(stop)))


def mixed_table(report: Contents) -> pd.DataFrame:
    """Each strategy's share of the draws that all were given, and of all its own."""
    rows = timed(report.rows.query("case == 'mixed'"))
    if rows.empty:
        return rows
    cells = summarise(rows).merge(overall(rows, rank(rows)), on="strategy")
    return formatted(
        cells[cells["n"] > 0].sort_values(["share_solved", "solved"], ascending=False),
        {
            "strategy": "strategy",
            "solved of the shared draws": "share_solved",
            "of all its draws": lambda row: f"{row.solved}/{row.n}",
            "median": "median",
        },
    )


def memory_table(report: Contents) -> pd.DataFrame:
    return formatted(
        report.cells.query("job == 'memory' and solved > 0").sort_values(["size", "peak_images"]),
        {
            "strategy": "strategy",
            "size": "sides",
            "solve (images)": "peak_images",
            "process (MiB)": lambda row: number(row.peak_bytes / 2**20),
        },
    )


def alone_table(report: Contents) -> pd.DataFrame:
    """Where a strategy ran with no rival."""
    cells = at_equal_accuracy(timed(report.cells)).drop_duplicates("race", keep=False)
    return formatted(
        cells.sort_values(["problem", "size", "threads"]),
        {
            "case": "problem",
            "size": "sides",
            "strategy": "strategy",
            "threads": "threads",
            "median": "median",
            "gap": "gap",
            "FFT pairs": "fft_pairs",
        },
    )


def absent_table(report: Contents, status: str) -> pd.DataFrame:
    """The cells with this status, gathered by strategy and reason."""
    cells = report.cells[report.cells["status"] == status]
    if status == Status.UNSCORED:  # which no summary has
        cells = report.run[report.run["status"] == status].assign(sides=lambda rows: rows["size"])
    where = cells["problem"] + " " + cells["sides"].astype(str)
    gathered = where.groupby([cells["strategy"], cells["reason"]]).unique().map("; ".join)
    return gathered.rename("where").reset_index()


def steps_table(report: Contents) -> pd.DataFrame:
    return formatted(
        named_steps(report.history),
        {"solve": "line", "case": "case", "step": change_in_words, "where": range_in_words},
    )


def runs_table(report: Contents) -> pd.DataFrame:
    results = report.results.assign(samples=report.results["status"] == Status.OK)
    totals = {"hardware": "first", "date": "first", "samples": "sum"}
    runs = results.groupby(RUN, sort=False, as_index=False).agg(totals)
    runs["commit"] = runs["commit"].str[:8].str.strip("-")
    runs["date"] = runs["date"].dt.strftime("%Y-%m-%d").fillna("")
    return formatted(runs, {name: name for name in runs})


def _both_times(slow: str, quick: str) -> dict[str, Column]:
    """The columns of a factor, with these titles for the two times."""
    return {
        "size": "sides",
        slow: lambda row: time_and_gap(row.slow_seconds, row.slow_gap),
        quick: lambda row: time_and_gap(row.quick_seconds, row.quick_gap),
        "factor (95 %)": _factor,
    }


def _pair(row: Any) -> str:
    return PAIR_NAMES[row.implementation]


def _factor(row: Any) -> str:
    return factor_text(row.factor, row) + (f", {row.unsolved} unsolved" if row.unsolved else "")
