"""The one table of solves: its columns, and how records become it."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from ...errors import InputError, nearest
from ...output.paths import without_private_paths
from ...variants import one_variant
from ..measuring.records import RUN, Key, Record, Row

GAPS = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]  # that are read off a traced solve
REACHED = {f"seconds_to_{gap:.0e}": gap for gap in GAPS}  # columns of a race

CELL = ["suite", "size", "ratio", "strategy", "stop", "case", "radius", "target_gap"]
QUALITY = ["jaccard", "sparse_error", "smooth_error", "grain"]
_COSTS = ["seconds", "iterations", "transforms", "budget", "peak_bytes", "peak_images"]
MEASURES = [*_COSTS, "gap", *QUALITY, "fft_pair"]  # of each solve
_WORDS = [*RUN, "suite", "case", "problem", "about", "strategy", "stop", "status", "reason"]
_WORDS += [*Key._fields, "case_key", "instance", "code", "solver_commit", "method", "trace"]
_WORDS += ["traceback", "hardware", "python", "libraries", "fft_backend"]
_WHOLE = ["seed", "iterations", "transforms", "checksum", "threads"]
_NUMBERS = [*MEASURES, "wall_seconds", "queued", "problem_seconds", "matrix_seconds", "floor"]
_NUMBERS += ["target_gap", "tol", "time_limit", "version"]
_NUMBERS += ["started", "turn", "round", "batch", "measurement"]
_FLAGS = ["trial", "superseded", "raced"]
_AS_GIVEN = ["alpha2", "shape", "date", "cpu"]
COLUMNS = list(dict.fromkeys([*RUN, *CELL, *_WHOLE, *_NUMBERS, *_WORDS, *_FLAGS, *_AS_GIVEN]))

# What no parameter's column may be called: the other columns of records, and of derived tables.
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
    return typed(table.drop(columns=["format", "parameters", "rank"], errors="ignore"))


def typed(table: pd.DataFrame) -> pd.DataFrame:
    """With every column: a missing number is NaN, a missing word is "", and a flag is False."""
    table = table.reindex(columns=list(dict.fromkeys([*COLUMNS, *table.columns])))
    table[_NUMBERS] = table[_NUMBERS].astype(float)
    table[_WHOLE] = table[_WHOLE].astype(float).round().astype("Int64")
    table[_WORDS] = table[_WORDS].astype(object).where(table[_WORDS].notna(), "")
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
    if (label := without_private_paths(label)) not in known:
        hint = nearest(label, known)
        raise InputError(
            f"{label!r} is not among the strategies{hint}; they are {', '.join(known)}"
        )
    return label


def _parameters_of(row: Row) -> Row:
    """By column. One that is named as a column of ours gets a prefix."""
    parameters = row.get("parameters", {}).items()
    return {f"parameter_{name}" if name in RESERVED else name: value for name, value in parameters}
