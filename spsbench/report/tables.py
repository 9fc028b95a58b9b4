"""The tables of a run, for the page, the terminal and the manual."""

from typing import Any

import pandas as pd

from ..cases import published
from ..measuring.records import RUN, Status
from ..results.factors import FAST, PAIRS, PLAIN, at_equal_accuracy, on_the_paper
from ..results.ranking import rank
from ..results.summary import summarise
from ..results.tidy import timed
from .contents import Contents
from .findings import claim, on_paper_stop
from .formats import Column, accuracy, duration, factor_text, formatted, number, time_and_gap
from .history import change_in_words, named_steps, range_in_words
from .rankings import Block, by_size

PAIR_NAMES = {"published": "as published", "Pyxu": "tuned Pyxu", "NumPy": "plain NumPy"}
PAIR_NAMES["preconditioned"] = "plain NumPy, preconditioned"


def claim_table(report: Contents) -> pd.DataFrame:
    slow, quick = PAIRS["published"]
    columns: dict[str, Column] = {"size": "sides", slow: _slow, quick: _quick, **_FACTOR}
    columns["of medians"] = lambda row: _times(row.of_medians)
    columns |= {"n": "n", "published": lambda row: _times(row.published)}
    return formatted(claim(report), columns)


def split_table(report: Contents, stop: str) -> pd.DataFrame:
    factors = report.decoupling
    columns: dict[str, Column] = {
        "pair": _pair,
        "size": "sides",
        **_FACTOR,
        "= iterations": lambda row: number(row.iterations),
        "× transforms an iteration": lambda row: number(row.transforms_an_iteration),
        "× time a transform": lambda row: number(row.time_a_transform),
        "gaps": lambda row: f"{accuracy(row.slow_gap)} and {accuracy(row.quick_gap)}",
    }
    return formatted(
        factors[(factors["problem"] == "fourier") & (factors["stop"] == stop)], columns
    )


def ratios_table(report: Contents) -> pd.DataFrame:
    """Each pair by sampling ratio, at the paper's stop and the largest size that has several."""
    table = on_paper_stop(report.decoupling)
    table = table[table.groupby(["implementation", "size"])["ratio"].transform("nunique") > 1]
    table = table[table["size"] == table.groupby("pair")["size"].transform("max")]
    columns: dict[str, Column] = {"pair": _pair, "size": "sides", "ratio": "ratio"}
    columns |= {"coupled": _slow, "decoupled": _quick, **_FACTOR}
    return formatted(table.sort_values(["pair", "size", "ratio"]), columns)


def all_strategies(report: Contents, stop: str) -> list[Block]:
    """By size, on the paper's problem."""
    rows = on_the_paper(timed(report.rows))
    return list(by_size(rank(rows[(rows["stop"] == stop) & (rows["ratio"] == published.RATIO)])))


def real_table(report: Contents) -> pd.DataFrame:
    """What decoupling gains on other measurements than the paper's."""
    columns: dict[str, Column] = {**_WHERE, "the better coupled method": "strategy"}
    return formatted(report.other_gains, columns | {"its time": _slow, PLAIN: _quick, **_FACTOR})


def outside_table(report: Contents) -> pd.DataFrame:
    columns: dict[str, Column] = {**_WHERE, FAST: _quick, "the best outside solver": "strategy"}
    return formatted(report.leads, columns | {"its time": _slow, "÷ ours (95 %)": _factor})


def mixed_table(report: Contents) -> pd.DataFrame:
    """Ours gets more draws than its rivals, and so also has a row for just theirs."""
    rows = timed(report.rows[report.rows["case"] == "mixed"])
    is_ours = rows["strategy"] == FAST
    is_shared = is_ours & rows["seed"].isin(rows.loc[~is_ours, "seed"])
    if 0 < is_shared.sum() < is_ours.sum():
        again = rows[is_shared].assign(strategy=f"{FAST}, on the others' draws", cell=-1)
        rows = pd.concat([rows, again], ignore_index=True)
    cells = summarise(rows)
    cells["declined"] = (rows["status"] == Status.SKIPPED).groupby(rows["cell"]).sum()
    cells["missed"] = 1 - cells["solved"] / cells["n"]
    columns: dict[str, Column] = {"strategy": "strategy", "draws": "n", "solved in time": "solved"}
    columns |= {"declined": "declined", "median": lambda row: duration(row.median)}
    return formatted(cells.sort_values(["missed", "median"]), columns)


def memory_table(report: Contents) -> pd.DataFrame:
    cells = report.cells[(report.cells["job"] == "memory") & (report.cells["solved"] > 0)]
    columns: dict[str, Column] = {
        "strategy": "strategy",
        "size": "sides",
        "solve (images)": lambda row: number(row.peak_images),
        "process (MiB)": lambda row: number(row.peak_bytes / 2**20),
    }
    return formatted(cells.sort_values(["size", "peak_images"]), columns)


def alone_table(report: Contents) -> pd.DataFrame:
    """Where the default strategy ran with no rival."""
    cells = at_equal_accuracy(timed(report.cells))
    cells = cells[~cells["race"].duplicated(keep=False) & (cells["strategy"] == FAST)]
    columns: dict[str, Column] = {**_WHERE, "threads": "threads"}
    columns["median"] = lambda row: time_and_gap(row.median, row.gap)
    columns["FFT pairs"] = lambda row: number(row.fft_pairs)
    return formatted(cells.sort_values(["problem", "size", "threads"]), columns)


def absent_table(report: Contents, status: str) -> pd.DataFrame:
    """The cells with this status, gathered by strategy and reason."""
    cells = report.cells[report.cells["status"] == status]
    if status == Status.UNSCORED:  # which no summary has
        cells = report.run[report.run["status"] == status].assign(sides=lambda rows: rows["size"])
    where = cells["problem"] + " " + cells["sides"].astype(str)
    gathered = where.groupby([cells["strategy"], cells["reason"]]).unique().map("; ".join)
    columns: dict[str, Column] = {name: name for name in ("strategy", "reason", "where")}
    return formatted(gathered.rename("where").reset_index(), columns)


def steps_table(report: Contents) -> pd.DataFrame:
    columns: dict[str, Column] = {"solve": "line", "case": "case", "step": change_in_words}
    return formatted(named_steps(report.history), columns | {"where": range_in_words})


def runs_table(report: Contents) -> pd.DataFrame:
    results = report.results
    counts = {name: results["status"] == name for name in (Status.OK, Status.OUTDATED)}
    runs = results[[*RUN, "hardware", "date"]].assign(**counts).groupby(RUN, sort=False)
    runs = runs.agg({"hardware": "first", "date": "first"} | dict.fromkeys(counts, "sum"))
    shown, has_one_kind = tuple(report.run.iloc[0][RUN]), runs["hardware"].nunique() == 1
    columns: dict[str, Column] = {
        "machine": lambda row: row.Index[0],
        "commit": lambda row: row.Index[1][:8].strip("-"),
        "environment": lambda row: row.Index[2],
        "hardware": lambda row: "" if has_one_kind else row.hardware,
        "date": lambda row: "" if pd.isna(row.date) else f"{row.date:%Y-%m-%d}",
        "samples": "ok",
        "outdated": lambda row: row.outdated or "",
        "": lambda row: "shown" if row.Index == shown else "",
    }
    return formatted(runs, columns)


def _pair(row: Any) -> str:
    return PAIR_NAMES[row.implementation]


def _slow(row: Any) -> str:
    return time_and_gap(row.slow_seconds, row.slow_gap)


def _quick(row: Any) -> str:
    return time_and_gap(row.quick_seconds, row.quick_gap)


def _times(factor: float) -> str:
    return f"{number(factor)}×" if factor > 0 else ""


def _factor(row: Any) -> str:
    return factor_text(row.factor, row) + (f", {row.unsolved} unsolved" if row.unsolved else "")


_WHERE: dict[str, Column] = {"case": "problem", "size": "sides"}
_FACTOR: dict[str, Column] = {"factor (95 %)": _factor}
