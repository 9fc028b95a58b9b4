"""Stored results as one tidy DataFrame, and choosing one run from it."""

import json
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ..cases.catalogue import todays_name
from ..commits.git import oldest_first, own_checkout
from ..errors import InputError
from ..measuring.cells import Record
from ..measuring.records import GAPS, content_of, first_reached, read_records, record_files
from ..measuring.sets import chosen, grouped, up_to_date
from . import asv_files as stored
from .history import condense

ASV_FORMAT = 2
RACE_FILE = "solves/race.jsonl"

RUN = ["machine", "commit", "environment"]
DETAILS = ["date", "cpu", "python", "libraries", "threads", "fft_backend"]
CELL = ["suite", "size", "ratio", "strategy", "stop", "case", "radius", "target_gap"]
COUNTS = ["seed", "iterations", "transforms", "checksum"]
MEASURES = ["seconds", "gap", "jaccard", "smooth_error", "grain", "fft_pair"]
MEMORY = ["peak_bytes", "peak_images"]
LATER_MEASURES = ["sparse_error", "started", "turn"]  # last, so that no column changes its place
LATER_MEASURES += ["problem_seconds", "matrix_seconds", "queued", "time_limit", "batch", "alpha2"]
WORDS = ["problem", "reason", "side", "anchor", "hardware", "python", "libraries", "fft_backend"]
WORDS += ["method", "code", "instance", "solver_commit", "about", "traceback"]
RESERVED = {*RUN, *DETAILS, *CELL, *COUNTS, *MEASURES, *MEMORY, *LATER_MEASURES, *WORDS}
RESERVED |= {
    "status",
    "version",
    "round",
    "shape",
    "order",
    "converged",
    "last",
    "planned",
    "trial",
}
RESERVED |= {"superseded", "history", "format", "n", "solved", "median", "relative", "low", "high"}
RESERVED |= {
    "varied",
    "solves",
    "rounds",
    "anchor",
    "memory",
    "memory_low",
    "memory_high",
    "unsolved",
}
RESERVED -= {"ratio", "radius", "alpha2"}  # these are the parameters of the paper's case


def read_results(path: Any, *more: str | Path, condensed: bool = False) -> pd.DataFrame:
    """A row for each solve of each commit, machine and environment, in one or several folders.

    A folder holds ASV's results or a race. Only rows with the `status` "ok" are solved, and those
    that a rerun has replaced are `superseded`. docs/reference.md lists the columns. If `condensed`,
    the thousand solves of a commit's history are a row for each of its points.
    """
    paths = [path, *more] if isinstance(path, str | os.PathLike) else [*path, *more]
    folders = list(dict.fromkeys(results_folder(Path(path)).resolve() for path in paths))
    runs: dict[Any, list[Record]] = defaultdict(list)
    for folder in folders:
        own = grouped(_rows_in(folder, condensed), lambda row: tuple(row[name] for name in RUN))
        for key, rows in own.items():
            runs[key] += _marked(rows)
    if not runs:
        raise InputError(f"{paths[0]} holds no results; make some with 'spsbench reproduce'")
    for rows in runs.values() if len(folders) > 1 else ():
        newest = set(map(id, up_to_date(rows)))
        for row in rows:
            row["superseded"] |= id(row) not in newest
    table = table_of([part for rows in runs.values() for row in rows for part in by_gap(row)])
    table["date"] = pd.to_datetime(table["date"], unit="ms", utc=True)
    table["order"] = table["commit"].map(_commit_order(table, folders[0]))
    return table.sort_values(["order", *RUN, *CELL], ignore_index=True)


def table_of(records: list[Record]) -> pd.DataFrame:
    columns = [*RUN, *CELL, "status", *COUNTS, *MEASURES, *MEMORY, *DETAILS, *LATER_MEASURES]
    table = pd.DataFrame([record | parameters_of(record) for record in records])
    table = table.drop(columns=["history", "format", "parameters"], errors="ignore")
    table = table.reindex(columns=list(dict.fromkeys([*columns, *WORDS, *table.columns])))
    numbers, whole = MEASURES + MEMORY + LATER_MEASURES, [*COUNTS, "threads"]
    table[numbers] = table[numbers].apply(pd.to_numeric, errors="coerce").astype(float)
    table[whole] = table[whole].astype(float).round().astype("Int64")
    table[WORDS] = table[WORDS].astype(object).where(table[WORDS].notna(), "")
    return table


def parameters_of(record: Record) -> Record:
    """By column. One that is named as a column of ours gets a prefix."""
    parameters = record.get("parameters", {}).items()
    return {f"parameter_{name}" if name in RESERVED else name: value for name, value in parameters}


def by_gap(row: Record) -> list[Record]:
    """A traced solve becomes a row for each gap that it reached."""
    reached = {gap: first_reached(row, gap) for gap in GAPS if row.get("history")}
    return [
        row | {"status": "ok", "target_gap": gap, "seconds": seconds, "gap": None, "queued": 0}
        for gap, seconds in reached.items()
        if seconds
    ] or [row]


def is_race(folder: Path) -> bool:
    return (folder / RACE_FILE).is_file()


def results_folder(path: Path) -> Path:
    """`path` or its subfolder `asv`, whichever ASV or a race wrote to."""
    for folder in path, path / "asv":
        indexed = (folder / "benchmarks.json").is_file()
        if indexed or is_race(folder) or any(folder.glob("*/*-py*.jsonl*")):
            return folder
    raise InputError(
        f"{path} holds no ASV results and no race: found no benchmarks.json in it or in its asv/, "
        f"and no {RACE_FILE}"
    )


def with_todays_names(rows: pd.DataFrame) -> pd.DataFrame:
    """So that what was stored under a case's released name joins what is measured now."""
    return rows.assign(problem=rows["problem"].map(todays_name), case=rows["case"].map(todays_name))


def select_run(
    results: pd.DataFrame,
    machine: str | None = None,
    commit: str | None = None,
    environment: str | None = None,
) -> pd.DataFrame:
    """The rows of one run. `commit` may be the start of a hash.

    Among those that match, it is the newest commit that measured both stops, else the newest that
    measured anything. Trials, and then uncommitted changes, come last. No row is superseded.
    """
    for column, wanted in zip(RUN, (machine, commit, environment), strict=True):
        if wanted is None:
            continue
        values = results[column]
        matches = values.str.startswith(wanted.lower()) if column == "commit" else values == wanted
        if values[matches].nunique() != 1:
            known = ", ".join(
                value[:8] if column == "commit" else value for value in values.unique()
            )
            raise InputError(f"{wanted!r} does not name one {column} in the results: {known}")
        results = results[matches]

    def rank(run: pd.DataFrame) -> tuple[Any, ...]:
        measured = run[run["status"] == "ok"]
        both_stops = {"PaperStop", "EqualAccuracy"} <= set(measured["suite"])
        in_earnest, clean = (
            not measured["trial"].all(),
            "modified" not in run["environment"].iloc[0],
        )
        return in_earnest, both_stops, len(measured) > 0, clean, run["order"].iloc[0], len(measured)

    runs = results[~results["superseded"]].groupby(RUN)
    return max((run for _, run in runs), key=rank).reset_index(drop=True)


def passed_over(results: pd.DataFrame, run: pd.DataFrame) -> list[str]:
    """A sentence for each run that is newer than `run` and has no measurement."""
    causes = {"failed": "its build or all its benchmarks failed", "outdated": "it is outdated"}
    sentences = []
    for (machine, commit, _), rows in results[results["order"] > run["order"].max()].groupby(RUN):
        if "ok" not in (statuses := set(rows["status"])):
            cause = next((causes[s] for s in causes if s in statuses), "it skipped every cell")
            sentences.append(f"The newer commit {commit[:8]} on {machine} is passed over: {cause}.")
    return sentences


def _rows_in(folder: Path, condensed: bool) -> Iterator[Record]:
    index = folder / "benchmarks.json"
    benchmarks = _load(index) if index.exists() else {}
    recorded = [folder / RACE_FILE] if is_race(folder) else record_files(folder)
    # The plug-in keeps a file whose results it would overwrite as NAME.json.1.
    others = {file for end in ("", ".gz", ".[0-9]*") for file in folder.glob(f"*/*.json{end}")}
    others -= set(folder.glob("*/*" if is_race(folder) else "*/machine.json"))
    for file in sorted([*recorded, *others]):
        try:
            if file not in others:
                yield from condense(read_records(file)) if condensed else read_records(file)
            elif rows := list(stored.rows(content := _load(file), benchmarks)):
                yield from rows
            elif Path(str(file).removesuffix(".gz")).with_suffix(".jsonl") not in recorded:
                yield stored.failed_build(content)  # no summary and no records
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise InputError(f"{file} is not a result of this suite: {error!r}") from error


def _marked(run: list[Record]) -> list[Record]:
    current = chosen(run)
    in_earnest = any(row["status"] == "ok" and not row.get("trial") for row in current)
    kept = {id(row) for row in current if not (in_earnest and row.get("trial"))}
    return [
        row | {"trial": bool(row.get("trial")), "superseded": id(row) not in kept} for row in run
    ]


def _load(file: Path) -> dict[str, Any]:
    text = content_of(file)
    try:
        content = json.loads(text)
    except ValueError as error:
        raise InputError(f"{file} is not valid JSON ({error}); move it away") from error
    version = content.get("version") if isinstance(content, dict) else None
    if version != ASV_FORMAT:
        raise InputError(f"{file} has ASV format {version}, and only {ASV_FORMAT} can be read")
    return content


def _commit_order(table: pd.DataFrame, folder: Path) -> dict[str, int]:
    """By git, where a repository at hand knows the commits; the others fall in by their dates."""
    dates = table.groupby("commit")["date"].first()
    places = filter(None, (folder, Path(), own_checkout()))
    known = max((oldest_first(place, list(dates.index)) for place in places), key=len)
    keys = {commit: (date, len(known)) for commit, date in dates.items()}
    keys |= {commit: (date, k) for k, (commit, date) in enumerate(dates[known].cummax().items())}
    return {commit: k for k, commit in enumerate(sorted(keys, key=keys.__getitem__))}
