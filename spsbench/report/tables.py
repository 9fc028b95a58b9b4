"""The tables of a run, for the page, the terminal and the manual."""

from typing import Any

import pandas as pd

from ..cases import published
from ..measuring.records import RUN, Status
from ..results.factors import FAST, PAIRS, PLAIN, at_equal_accuracy, on_the_paper
from ..results.ranking import overall, rank
from ..results.summary import summarise
from ..results.tidy import timed
from .contents import Contents
from .findings import by_ratio, claim
from .formats import Column, accuracy, duration, factor_text, formatted, number, time_and_gap
from .history import change_in_words, named_steps, range_in_words
from .rankings import Block, by_size

PAIR_NAMES = {"published": "as published", "Pyxu": "tuned Pyxu", "NumPy": "plain NumPy"}
PAIR_NAMES["preconditioned"] = "plain NumPy, preconditioned"


def claim_table(report: Contents) -> pd.DataFrame:
    columns = _both_times(*PAIRS["published"])
    columns["of medians"] = lambda row: _times(row.of_medians)
    columns |= {"n": "n", "published": lambda row: _times(row.published)}
    return formatted(claim(report), columns)


def split_table(report: Contents, stop: str) -> pd.DataFrame:
    factors = report.decoupling.query("problem == 'fourier' and stop == @stop")
    columns: dict[str, Column] = {
        "pair": _pair,
        "size": "sides",
        "factor (95 %)": _factor,
        "= iterations": lambda row: number(row.iterations),
        "× transforms an iteration": lambda row: number(row.transforms_an_iteration),
        "× time a transform": lambda row: number(row.time_a_transform),
        "gaps": lambda row: f"{accuracy(row.slow_gap)} and {accuracy(row.quick_gap)}",
    }
    return formatted(factors, columns)


def ratios_table(report: Contents) -> pd.DataFrame:
    """Each pair by sampling ratio, at the paper's stop and the largest size that has several."""
    table = by_ratio(report)
    return formatted(table, {"pair": _pair, "ratio": "ratio"} | _both_times("coupled", "decoupled"))


def real_table(report: Contents) -> pd.DataFrame:
    """What decoupling gains on other measurements than the paper's."""
    rival = {"case": "problem", "the better coupled method": "strategy"}
    return formatted(report.other_gains, rival | _both_times("its time", PLAIN))


def outside_table(report: Contents) -> pd.DataFrame:
    rival = {"case": "problem", "the best outside solver": "strategy"}
    return formatted(report.leads, rival | _both_times("its time", FAST))


def all_strategies(report: Contents, stop: str) -> list[Block]:
    """By size, on the paper's problem."""
    rows = on_the_paper(timed(report.rows))
    return list(by_size(rank(rows[(rows["stop"] == stop) & (rows["ratio"] == published.RATIO)])))


def mixed_table(report: Contents) -> pd.DataFrame:
    """Each strategy's share of the draws that all were given, and of all its own."""
    rows = timed(report.rows[report.rows["case"] == "mixed"])
    if rows.empty:
        return pd.DataFrame()
    shares = overall(rows, rank(rows)).set_index("strategy")["share_solved"]
    cells = summarise(rows).join(shares, on="strategy")
    columns: dict[str, Column] = {
        "strategy": "strategy",
        "solved of the shared draws": lambda row: f"{row.share_solved:.0%}",
        "of all its draws": lambda row: f"{row.solved}/{row.n}",
        "median": lambda row: duration(row.median),
    }
    return formatted(cells.sort_values(["share_solved", "solved"], ascending=False), columns)


def memory_table(report: Contents) -> pd.DataFrame:
    cells = report.cells.query("job == 'memory' and solved > 0")
    columns: dict[str, Column] = {
        "strategy": "strategy",
        "size": "sides",
        "solve (images)": lambda row: number(row.peak_images),
        "process (MiB)": lambda row: number(row.peak_bytes / 2**20),
    }
    return formatted(cells.sort_values(["size", "peak_images"]), columns)


def alone_table(report: Contents) -> pd.DataFrame:
    """Where a strategy ran with no rival."""
    cells = at_equal_accuracy(timed(report.cells)).drop_duplicates("race", keep=False)
    columns: dict[str, Column] = {
        "case": "problem",
        "size": "sides",
        "strategy": "strategy",
        "threads": "threads",
        "median": lambda row: time_and_gap(row.median, row.gap),
        "FFT pairs": lambda row: number(row.fft_pairs),
    }
    return formatted(cells.sort_values(["problem", "size", "threads"]), columns)


def absent_table(report: Contents, status: str) -> pd.DataFrame:
    """The cells with this status, gathered by strategy and reason."""
    cells = report.cells[report.cells["status"] == status]
    if status == Status.UNSCORED:  # which no summary has
        cells = report.run[report.run["status"] == status].assign(sides=lambda rows: rows["size"])
    where = cells["problem"] + " " + cells["sides"].astype(str)
    gathered = where.groupby([cells["strategy"], cells["reason"]]).unique().map("; ".join)
    return gathered.rename("where").reset_index()


def steps_table(report: Contents) -> pd.DataFrame:
    columns: dict[str, Column] = {"solve": "line", "case": "case", "step": change_in_words}
    return formatted(named_steps(report.history), columns | {"where": range_in_words})


def runs_table(report: Contents) -> pd.DataFrame:
    results = report.results.assign(samples=report.results["status"] == Status.OK)
    totals = {"hardware": "first", "date": "first", "samples": "sum"}
    runs = results.groupby(RUN, sort=False, as_index=False).agg(totals)
    columns: dict[str, Column] = {name: name for name in runs}
    columns["commit"] = lambda row: row.commit[:8].strip("-")
    columns["date"] = lambda row: "" if pd.isna(row.date) else f"{row.date:%Y-%m-%d}"
    return formatted(runs, columns)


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


def _times(factor: float) -> str:
    return f"{number(factor)}×" if factor > 0 else ""


def _factor(row: Any) -> str:
    return factor_text(row.factor, row) + (f", {row.unsolved} unsolved" if row.unsolved else "")
