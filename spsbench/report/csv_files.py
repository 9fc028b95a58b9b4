"""The tables of a report, as CSV files."""

from pathlib import Path

import pandas as pd

from ..io.spreadsheets import write_csv
from ..results import history as lines
from ..results.ranking import COLUMNS, catalogue_ranking, ranking
from ..results.reading import with_todays_names
from ..results.table import against_outsiders, current, newest_runs
from . import (
    goals,
    statistics,
)
from .race_files import samples_of
from .statistics import LATER_COLUMNS, MAIN_KEYS, MAIN_SUITES, OTHER_KEYS

FORMAT = 1  # of the CSV files, in their column `format`
_RUN = ["machine", "commit", "environment"]
_SAMPLES = ["seed", "seconds", "iterations", "gap", "transforms", "jaccard", "smooth_error"]
_SAMPLES += ["fft_pair", "checksum", "started", "sparse_error", "unsolved"]
_OTHER_MEASURES = ["grain", "peak_bytes", "peak_images"]
_LAST = "unsolved", "settled", "alpha2", "ratio"
_PARTS = ["problem_seconds", "matrix_seconds"]


def write_tables(results: pd.DataFrame, run: pd.DataFrame, out: Path) -> None:
    """Of `run`, which is one of the runs in `results`. Its samples keep their stored names."""
    runs, had_a_report = with_todays_names(newest_runs(results)), has_report(out)
    rankings = [
        catalogue_ranking(with_todays_names(current(run))),
        ranking(runs[runs["suite"] == "Race"]),
    ]
    _write_run(current(run), statistics.joined(rankings), out)
    _write_joined(runs, out, had_a_report)
    rivals = against_outsiders(results, run)
    leads = statistics.outside_leads(rivals).assign(**_origin(rivals))
    write_csv(out / "outside.csv", leads, derived=True)
    write_csv(out / "history.csv", lines.as_stored(lines.history_table(results)), derived=True)


def has_report(folder: Path) -> bool:
    """Only there may a file that this report lacks be taken for a stale one of ours."""
    return (folder / "other_summary.csv").exists()


def _write_run(run: pd.DataFrame, ranked: pd.DataFrame, out: Path) -> None:
    cells = statistics.attempted(run[~run["suite"].isin(["Race", "Traces", "History"])])
    cells = cells.assign(unsolved=cells["status"] == "unsolved")
    is_main = cells["suite"].isin(MAIN_SUITES)
    solved = (cells["status"] == "ok") | (cells["unsolved"] & cells["seconds"].notna())
    contents = {
        "samples": cells.loc[is_main & solved, MAIN_KEYS + _SAMPLES].sort_values(
            [*MAIN_KEYS, "seed"]
        ),
        "summary": statistics.summarise(cells[is_main], MAIN_KEYS).drop(columns=_OTHER_MEASURES),
        "other_samples": cells.loc[
            ~is_main & solved, OTHER_KEYS + _SAMPLES + _OTHER_MEASURES + _PARTS
        ],
        "other_summary": statistics.summarise(cells[~is_main], OTHER_KEYS),
        "factors": statistics.all_factors(run),
        "goals": goals.goals(with_todays_names(run)),
    }
    for name, table in contents.items():
        table = table.assign(**_origin(run))
        later = [*LATER_COLUMNS, *(["ratio"] if name == "factors" else [])]
        last = {column: later.index(column) + 1 for column in later if column in _LAST}
        order = sorted(table, key=lambda column: (column in later, last.get(column, 0)))
        write_csv(out / f"{name}.csv", table[order], derived=not name.endswith("samples"))
    ranked = ranked.drop(columns=["race", "sides"]).assign(format=FORMAT)
    first = [*COLUMNS, "machine", "commit", "format"]
    write_csv(out / "ranking.csv", ranked[[*first, *ranked.columns.drop(first)]], derived=True)


def _origin(run: pd.DataFrame) -> dict[str, object]:
    machine, commit = run.iloc[0][["machine", "commit"]]
    return {"machine": machine, "commit": commit[:12], "format": FORMAT}


def _write_joined(runs: pd.DataFrame, out: Path, had_a_report: bool) -> None:
    """The tables that span runs."""
    races, main = runs[runs["suite"] == "Race"], runs[runs["suite"].isin(MAIN_SUITES)]
    for name in ("race_samples.csv", "machines.csv") if had_a_report else ():
        (out / name).unlink(missing_ok=True)
    if len(races):
        write_csv(out / "race_samples.csv", samples_of(races))
    if main["machine"].nunique() > 1:
        summary = statistics.summarise(main[main["status"] != "skipped"], [*_RUN, *MAIN_KEYS])
        write_csv(out / "machines.csv", summary.assign(format=FORMAT), derived=True)
