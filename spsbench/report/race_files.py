"""A race, from its entrants to its rows and its files."""

import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .. import races as racing
from ..cases.catalogue import find
from ..io.atomic import write_text
from ..io.spreadsheets import write_csv
from ..measuring.cells import Record
from ..measuring.records import first_reached
from ..measuring.sets import cell_key
from ..results.ranking import COLUMNS, overall, ranking
from ..results.reading import table_of
from ..results.table import REACHED, parameter_columns
from ..variants import variants
from . import style, tables
from .latex import ranking_as_latex
from .race_figures import profile_figure, race_figure

__all__ = ["FORMAT", "profile_figure", "race", "samples_of", "write_race"]

FORMAT = 1
_SAMPLES = ["case", "size", "strategy", "seed", "status", "seconds", "gap", "iterations"]
_SAMPLES += ["transforms", "sparse_error", "smooth_error", "fft_pair", "checksum", "turn", "reason"]
_SAMPLES += ["machine", "format", "problem", "stop", "target_gap", "time_limit", "queued"]
_SAMPLES += ["peak_bytes", "method", "code", "instance", "solver_commit"]


def race(
    cases: Any,
    strategies: Any,
    *,
    sizes: int | Sequence[int] | None = None,
    instances: int | None = None,
    time_limit: float = racing.TIME_LIMIT,
    stop: str = "gap",
    tol: float | None = None,
    out: str | Path | None = None,
) -> pd.DataFrame:
    """Time the strategies against each other, each in its own process. A row for each solve.

    Both `cases` and `strategies` are a name, a function, an entry of `vary`, or a list of those; a
    dict labels them. Each gets 5 to 30 instances, as its speed allows. With `out`, that folder gets
    the files of `spsbench race`, and an interrupted race resumes.
    """
    problems = racing.at_sizes([find(variant) for variant in variants(cases)], sizes)
    cells = racing.entered(problems, strategies, stop, tol)
    with tempfile.TemporaryDirectory() as scratch:
        records = racing.race(cells, racing.effort_for(instances, time_limit), Path(out or scratch))
    if out:
        write_race(records, Path(out))
    rows = _rows(records)
    for row in rows[rows["status"] == "failed"].drop_duplicates("strategy").itertuples():
        warnings.warn(f"{row.strategy} failed on {row.problem}: {row.reason}", stacklevel=2)
    return rows


def write_race(records: list[Record], out: Path, against: str | None = None) -> str:
    """The tables and the picture. Returns the ranking as text."""
    rows = _rows(records)
    table = ranking(rows, against)
    write_csv(out / "samples.csv", rows)
    stored = table.drop(columns=["race", "commit", "sides"])
    stored.insert(len(COLUMNS) + 1, "format", FORMAT)
    write_csv(out / "ranking.csv", stored, derived=True)
    write_text(out / "ranking.tex", ranking_as_latex(table))
    parts = [
        f"{title}:\n{tables.as_text(tables.ranking_table(own))}"
        for title, own in tables.races_of(table)
    ]
    for name in "overall.csv", "crashes.txt":
        (out / name).unlink(missing_ok=True)
    if len(parts) > 1:
        origin = {"machine": rows["machine"].iloc[0], "format": FORMAT}
        write_csv(out / "overall.csv", overall(table).assign(**origin), derived=True)
        parts.append(f"Over all {len(parts)}:\n{tables.as_text(tables.overall_table(table))}")
    if crashes := {r["traceback"]: r for r in records if r.get("traceback")}:
        texts = (f"{r['strategy']} on {r['problem']}:\n{text}\n" for text, r in crashes.items())
        write_text(out / "crashes.txt", "\n".join(texts))
        parts.append(f"The tracebacks: {out / 'crashes.txt'}")
    with style.theme():
        provenance = style.provenance(table_of(records))
        style.save(race_figure(table, rows, provenance), out / "race.png")
    return "\n\n".join(parts)


def samples_of(rows: pd.DataFrame) -> pd.DataFrame:
    """The columns of a race's samples.csv."""
    later = [*parameter_columns(rows), *(name for name in REACHED if name in rows)]
    return rows.assign(format=FORMAT)[_SAMPLES + later]


def _rows(records: list[Record]) -> pd.DataFrame:
    def key(record: Record) -> tuple[Any, ...]:
        return cell_key(record | {"suite": ""}), record["seed"]

    traces = {key(record): record for record in records if record["suite"] == "Traces"}
    timed = [record for record in records if record["suite"] == "Race"]
    reached = pd.DataFrame(
        {
            name: [first_reached(traces.get(key(r), {}), gap) for r in timed]
            for name, gap in REACHED.items()
        },
        dtype=float,
    )
    return samples_of(table_of(timed).join(reached))
