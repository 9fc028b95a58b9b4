"""The tables of a report, as CSV files. A column that a release added comes after the others."""

import pandas as pd

from ..measuring.records import RUN
from ..results import history, kinds
from ..results.factors import FACTOR, SPLIT, on_the_paper
from ..results.samples import FORMAT, MAIN_KEYS, MAIN_SUITES, race_samples, run_samples
from ..results.summary import summarise
from ..results.table import CELL, stacked
from .contents import Contents
from .goals import goals
from .race_files import origin_of, stored_overall, stored_ranking

_ORIGIN = ["machine", "commit", "format"]
_SUMMARY = ["n", "median", "q1", "q3", "status", "worst_gap", "gap", "iterations", "transforms"]
_SUMMARY += ["jaccard", "smooth_error"]
_OTHER_MEASURES = ["grain", "fft_pair", "peak_bytes", "peak_images", "fft_pairs"]


def csv_tables(report: Contents) -> dict[str, pd.DataFrame]:
    """By file name. A table is empty if the results lack what it holds."""
    origin = origin_of(report.run)
    cells = _counted(report.cells).assign(**origin)
    is_main = cells.index.isin(report.rows.loc[report.rows["suite"].isin(MAIN_SUITES), "cell"])
    last = [*_ORIGIN, "sparse_error", "unsolved"]
    factors = report.factors.decoupling.assign(**origin).reindex(
        columns=["stop", "implementation", "size", *FACTOR, *_ORIGIN, *SPLIT, "alpha2", "ratio"]
    )
    leads = report.leads.assign(case=report.leads["problem"], **origin)
    rankings = [report.ranked.assign(case=report.ranked["problem"]), report.races_ranked]
    machines = _counted(summarise(on_the_paper(report.machines, "ratio"))).assign(format=FORMAT)
    return run_samples(report.run) | {
        "summary": cells[is_main].sort_values(MAIN_KEYS)[
            [*MAIN_KEYS, *_SUMMARY, "fft_pair", "fft_pairs", *last]
        ],
        "other_summary": cells.assign(case=cells["problem"])[~is_main][
            [*CELL, *_SUMMARY, *_OTHER_MEASURES, *last, "alpha2", "threads"]
        ],
        "factors": factors.rename(
            columns=lambda name: name.replace("slow", "coupled").replace("quick", "decoupled")
        ),
        "outside": leads[["case", "size", "strategy", *FACTOR, *SPLIT, *_ORIGIN]],
        "goals": goals(report).assign(**origin) if len(cells) else pd.DataFrame(),
        "ranking": stored_ranking(stacked(rankings)),
        "overall": stored_overall(report.overall, report.run),
        "history": history.as_stored(report.history),
        "race_samples": race_samples(kinds.races(report.results)),
        "machines": machines[
            [*RUN, *MAIN_KEYS, *_SUMMARY, *_OTHER_MEASURES, "sparse_error", "unsolved", "format"]
        ],
    }


def _counted(cells: pd.DataFrame) -> pd.DataFrame:
    """In these files, `n` counts the solved instances."""
    return cells.assign(n=cells["solved"], unsolved=cells["n"] - cells["solved"])
