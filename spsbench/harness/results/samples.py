"""The tables with a row for each solve, in the columns that the releases gave them."""

import pandas as pd

from ..measuring.records import Status
from .table import CELL, parameter_columns
from .traces import reached_columns, with_traces

FORMAT = 1
COMMIT_DIGITS = 12  # that a CSV file holds
MAIN_SUITES = ["PaperStop", "EqualAccuracy"]  # whose solves have files of their own
MAIN_KEYS = ["size", "ratio", "strategy", "stop"]
_OF_A_RUN = ["seed", "seconds", "iterations", "gap", "transforms", "jaccard", "smooth_error"]
_OF_A_RUN += ["fft_pair", "checksum"]
_ORIGIN = ["machine", "commit", "format", "started", "sparse_error"]
_OF_A_RACE = ["case", "size", "strategy", "seed", "status", "seconds", "gap", "iterations"]
_OF_A_RACE += ["transforms", "sparse_error", "smooth_error", "fft_pair", "checksum", "turn"]
_OF_A_RACE += ["reason", "machine", "format", "problem", "stop", "target_gap", "time_limit"]
_OF_A_RACE += ["queued", "peak_bytes", "method", "code", "instance", "solver_commit"]
_OF_A_RACE_LATER = [
    "jaccard",
    "grain",
    "budget",
    "tol",
    "threads",
    "commit",
    "environment",
    "case_key",
]
_OF_A_RACE_LATER += ["experiment", "solver", "trace", "started"]


def race_samples(solves: pd.DataFrame) -> pd.DataFrame:
    """A race's samples.csv: the timed solves, each with the trace of its instance."""
    rows = with_traces(solves)
    rows = rows[rows["job"] == "solve"].sort_values(["turn", "started"], ignore_index=True)
    first = rows.assign(format=FORMAT)[_OF_A_RACE + parameter_columns(rows)]
    return pd.concat([first, reached_columns(rows), rows[_OF_A_RACE_LATER]], axis=1)


def run_samples(run: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`samples` and `other_samples`, for the rows of one run as they were read."""
    rows = run[(run["side"] == "") & ~run["raced"]]
    is_unsolved = rows["status"] == Status.UNSOLVED
    commits = rows["commit"].str[:COMMIT_DIGITS]
    rows = rows.assign(unsolved=is_unsolved, commit=commits, format=FORMAT)
    rows = rows[(rows["status"] == Status.OK) | (is_unsolved & rows["seconds"].notna())]
    is_main = rows["suite"].isin(MAIN_SUITES)
    main = rows.loc[is_main, [*MAIN_KEYS, *_OF_A_RUN, *_ORIGIN, "unsolved"]]
    others = rows[~is_main]
    blanked = {n: others[n].mask(others["unset"].str.contains(n)) for n in ("ratio", "alpha2")}
    others = others.assign(**blanked, radius=others["radius"].fillna(1).astype(int)).sort_values(
        CELL
    )
    measures = ["grain", "peak_bytes", "peak_images"]
    later = ["problem_seconds", "matrix_seconds", "unsolved", "alpha2"]
    return {
        "samples": main.sort_values([*MAIN_KEYS, "seed"]).assign(queued=rows["queued"]),
        "other_samples": others[[*CELL, *_OF_A_RUN, *measures, *_ORIGIN, *later, "queued"]],
    }
