"""The tables with a row for each solve."""

import pandas as pd

from ..measuring.records import Status
from . import kinds
from .table import CELL, QUALITY, parameter_columns
from .traces import reached_columns, with_traces

FORMAT = 1
COMMIT_DIGITS = 12  # that a CSV file holds
MAIN_SUITES = ["PaperStop", "EqualAccuracy"]  # whose solves have files of their own
MAIN_KEYS = ["size", "ratio", "strategy", "stop"]
_DETAILS = ["transforms", *QUALITY, "fft_pair", "wall_seconds", "queued", "checksum", "started"]
_DETAILS += ["machine", "commit", "format"]
_OF_A_RUN = ["seed", "seconds", "iterations", "gap", "unsolved", *_DETAILS]
_OF_OTHERS = ["alpha2", "peak_bytes", "peak_images", "problem_seconds", "matrix_seconds"]
_OF_A_RACE = ["reason", "problem", "stop", "tol", "target_gap", "threads", "time_limit", "budget"]
_OF_A_RACE += ["peak_bytes", "method", "environment", "solver_commit", "code", "instance"]
_OF_A_RACE += ["case_key", "experiment", "solver", "measurement", "turn", "trace"]


def race_samples(solves: pd.DataFrame) -> pd.DataFrame:
    """A race's samples.csv: the timed solves, each with the trace of its instance."""
    rows = with_traces(solves)
    rows = rows[rows["job"] == "solve"].sort_values(["turn", "started"], ignore_index=True)
    columns = ["case", "size", "strategy", "seed", "status", "seconds", "gap", "iterations"]
    columns += [*parameter_columns(rows), *_DETAILS, *_OF_A_RACE]
    return rows.assign(format=FORMAT)[columns].join(reached_columns(rows))


def run_samples(run: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`samples` and `other_samples`, for the rows of one run as they were read."""
    rows = kinds.benchmarks(run)
    is_unsolved = rows["status"] == Status.UNSOLVED
    commits = rows["commit"].str[:COMMIT_DIGITS]
    rows = rows.assign(unsolved=is_unsolved, commit=commits, format=FORMAT)
    rows = rows[(rows["status"] == Status.OK) | (is_unsolved & rows["seconds"].notna())]
    is_main = rows["suite"].isin(MAIN_SUITES)
    main, others = rows[is_main].sort_values([*MAIN_KEYS, "seed"]), rows[~is_main].sort_values(CELL)
    return {
        "samples": main[[*MAIN_KEYS, *_OF_A_RUN]],
        "other_samples": others[[*CELL, *_OF_A_RUN, *_OF_OTHERS]],
    }
