"""The tables of a report, as CSV files."""

import pandas as pd

from ..measuring.records import RUN
from ..results import history, kinds
from ..results.factors import FACTOR, SPLIT, on_the_paper
from ..results.samples import (
    COMMIT_DIGITS,
    FORMAT,
    MAIN_KEYS,
    MAIN_SUITES,
    race_samples,
    run_samples,
)
from ..results.summary import summarise
from ..results.table import CELL, QUALITY, stacked
from .contents import Contents
from .goals import goals

_SUMMARY = ["n", "median", "q1", "q3", "status", "unsolved", "untried", "gap", "worst_gap"]
_SUMMARY += ["iterations", "transforms", *QUALITY, "fft_pair", "fft_pairs"]
_MEMORY = ["peak_bytes", "peak_images"]


def csv_tables(report: Contents) -> dict[str, pd.DataFrame]:
    """By file name. A table is empty if the results lack what it holds."""
    cells = _counted(report.cells)
    is_main = cells.index.isin(report.rows.loc[report.rows["suite"].isin(MAIN_SUITES), "cell"])
    others = cells.assign(case=cells["problem"])[~is_main]
    factors = report.factors.decoupling.reindex(
        columns=["stop", "implementation", "size", "ratio", "alpha2", *FACTOR, *SPLIT]
    )
    leads = report.leads.rename(columns={"problem": "case"})
    of_the_run = {
        "summary": cells.loc[is_main, MAIN_KEYS + _SUMMARY].sort_values(MAIN_KEYS),
        "other_summary": others[[*CELL, "alpha2", "threads", *_SUMMARY, *_MEMORY]],
        "factors": factors.rename(
            columns=lambda name: name.replace("slow", "coupled").replace("quick", "decoupled")
        ),
        "outside": leads[["case", "size", "strategy", *FACTOR, *SPLIT]],
        "goals": goals(report) if len(cells) else pd.DataFrame(),
        "overall": report.overall,
    }
    rankings = [report.ranked.assign(case=report.ranked["problem"]), report.races_ranked]
    machines = _counted(summarise(on_the_paper(report.machines, "ratio")))
    return {
        **run_samples(report.run),
        **{name: with_origin(table, report.run) for name, table in of_the_run.items()},
        "ranking": stored_ranking(stacked(rankings)),
        "history": history.as_stored(report.history),
        "race_samples": race_samples(kinds.races(report.results)),
        "machines": machines[RUN + MAIN_KEYS + _SUMMARY].assign(format=FORMAT),
    }


def with_origin(table: pd.DataFrame, run: pd.DataFrame) -> pd.DataFrame:
    machine, commit = run.iloc[0][["machine", "commit"]]
    return table.assign(machine=machine, commit=commit[:COMMIT_DIGITS], format=FORMAT)


def stored_ranking(ranked: pd.DataFrame) -> pd.DataFrame:
    return ranked.drop(columns=["race", "sides"]).assign(format=FORMAT)


def _counted(cells: pd.DataFrame) -> pd.DataFrame:
    """In these files, `n` counts the solved instances."""
    return cells.assign(n=cells["solved"], unsolved=cells["n"] - cells["solved"])
