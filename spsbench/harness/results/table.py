"""The one table of solves: its columns, and how records become it."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from ...errors import InputError, nearest
from ...variants import one_variant
from ..measuring.records import RUN, Key, Record, Row

GAPS = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]  # that are read off a traced solve
REACHED = {f"seconds_to_{gap:.0e}": gap for gap in GAPS}  # columns of a race

CELL = ["suite", "size", "ratio", "strategy", "stop", "case", "radius", "target_gap"]
_COUNTS = ["seed", "iterations", "transforms", "checksum"]
_MEASURES = ["seconds", "gap", "jaccard", "smooth_error", "grain", "fft_pair"]
_MEASURES += ["peak_bytes", "peak_images"]
_DETAILS = ["date", "cpu", "python", "libraries", "threads", "fft_backend"]
# A column that a release added comes last, so that no other changes its place.
_LATER = ["sparse_error", "started", "turn", "problem_seconds", "matrix_seconds", "queued"]
_LATER += ["time_limit", "batch", "alpha2"]
_WORDS = ["problem", "reason", "side", "anchor", "hardware", "python", "libraries", "fft_backend"]
_WORDS += ["method", "code", "instance", "solver_commit", "about", "traceback", "suite", "case"]
_WORDS += ["strategy", "stop", *Key._fields, "case_key", "trace", "unset"]
_NUMBERS = ["target_gap", "tol", "round", "version", "budget", "floor"]
_FLAGS = ["trial", "superseded", "raced"]
COLUMNS = [*RUN, *CELL, "status", *_COUNTS, *_MEASURES, *_DETAILS, *_LATER]
COLUMNS = list(dict.fromkeys([*COLUMNS, *_WORDS, *_NUMBERS, *_FLAGS, "shape"]))
QUALITY = ["jaccard", "sparse_error", "smooth_error", "grain"]
MEASURES = [*_MEASURES, "iterations", "transforms", "sparse_error", "budget"]  # of each solve

# What no parameter's column may be called: the other columns of records, and of derived tables.
# Some, such as "untried", are only in records that earlier commits stored.
RESERVED = {*COLUMNS, *REACHED} - {"ratio", "radius", "alpha2"}
RESERVED |= {"format", "parameters", "order", "anchor_order", "converged", "last", "planned"}
RESERVED |= {"varied", "untried", "black_box", "max_iterations", "history", "race", "cell", "sides"}
RESERVED |= {"n", "solved", "unsolved", "median", "q1", "q3", "worst_gap", "fft_pairs"}
RESERVED |= {"relative", "low", "high", "against", "paired", "settled", "winner", "tie"}
RESERVED |= {"line", "setting", "place", "point", "missed", "text"}


def table_of(solves: Iterable[Row | Record]) -> pd.DataFrame:
    """With every column, and one more for each parameter."""
    rows = (solve.row() if isinstance(solve, Record) else solve for solve in solves)
    table = pd.DataFrame([row | _parameters_of(row) for row in rows])
    return typed(table.drop(columns=["format", "parameters"], errors="ignore"))


def typed(table: pd.DataFrame) -> pd.DataFrame:
    """With every column: a missing number is NaN, a missing word is "", and a flag is False."""
    table = table.reindex(columns=list(dict.fromkeys([*COLUMNS, *table.columns])))
    numbers = [name for name in (*_MEASURES, *_LATER, *_NUMBERS) if name != "alpha2"]
    whole, words = [*_COUNTS, "threads"], list(dict.fromkeys([*_WORDS, *RUN]))
    table[numbers] = table[numbers].astype(float)
    table[whole] = table[whole].astype(float).round().astype("Int64")
    table[words] = table[words].astype(object).where(table[words].notna(), "")
    table[_FLAGS] = table[_FLAGS].eq(True)
    return table.copy()  # in one piece again


def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """One below another. An empty one would spoil the columns' types."""
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def parameter_columns(rows: pd.DataFrame) -> list[str]:
    """Those of the cases' and the strategies' parameters."""
    return [name for name in rows if name not in RESERVED and rows[name].notna().any()]


def sides(shape: Any, size: int) -> str:
    """The label of an image's shape, if that is known. `size` counts only its rows."""
    if not isinstance(shape, list) or shape == [size, size]:
        return f"{size}²"
    return "×".join(map(str, shape))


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


def _parameters_of(row: Row) -> Row:
    """By column. One that is named as a column of ours gets a prefix."""
    parameters = row.get("parameters", {}).items()
    return {f"parameter_{name}" if name in RESERVED else name: value for name, value in parameters}
