"""Stored results as one tidy DataFrame, and choosing one run from it."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ..measuring.cells import Record
from ..measuring.records import GAPS, MAX_FILE_BYTES, chosen, first_reached, read_records
from ..model.errors import InputError
from . import stored
from .git import oldest_first, own_checkout

ASV_FORMAT = 2

RUN = ["machine", "commit", "environment"]
DETAILS = ["date", "cpu", "python", "libraries", "threads", "fft_backend"]
CELL = ["suite", "size", "ratio", "strategy", "stop", "case", "radius", "target_gap"]
COUNTS = ["seed", "iterations", "transforms", "checksum"]
MEASURES = ["seconds", "gap", "jaccard", "smooth_error", "grain", "fft_pair"]
MEMORY = ["peak_bytes", "peak_images"]
LATER_MEASURES = ["sparse_error", "started", "turn"]  # last, so that no column changes its place
LATER_MEASURES += ["problem_seconds", "matrix_seconds", "queued", "time_limit", "batch"]
WORDS = ["problem", "reason", "side", "anchor", "hardware", "python", "libraries", "fft_backend"]


def read_results(path: str | Path) -> pd.DataFrame:
    """A row for each solve of each commit, machine and environment under `path`.

    Only rows with the `status` "ok" are solved. Those that a rerun has replaced are `superseded`.
    docs/reference.md lists the columns.
    """
    folder = results_folder(Path(path))
    index = folder / "benchmarks.json"
    benchmarks = _load(index) if index.exists() else {}
    runs: dict[Any, list[Record]] = defaultdict(list)
    for file in sorted(folder.glob("*/*.json*")):
        try:
            for row in _rows(file, benchmarks):
                runs[tuple(row[name] for name in RUN)].append(row)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise InputError(f"{file} is not a result of this suite: {error!r}") from error
    if not runs:
        raise InputError(f"{folder} holds no results; make some with 'spsbench reproduce'")
    table = table_of([row for run in runs.values() for row in _marked(run)])
    table["date"] = pd.to_datetime(table["date"], unit="ms", utc=True)
    table["order"] = table["commit"].map(_commit_order(table, folder))
    return table.sort_values(["order", *RUN, *CELL], ignore_index=True)


def table_of(records: list[Record]) -> pd.DataFrame:
    columns = [*RUN, *CELL, "status", *COUNTS, *MEASURES, *MEMORY, *DETAILS, *LATER_MEASURES]
    table = pd.DataFrame(records).drop(columns=["history", "format"], errors="ignore")
    table = table.reindex(columns=list(dict.fromkeys([*columns, *WORDS, *table.columns])))
    numbers, whole = MEASURES + MEMORY + LATER_MEASURES, [*COUNTS, "threads"]
    table[numbers] = table[numbers].astype(float)
    table[whole] = table[whole].astype(float).round().astype("Int64")
    table[WORDS] = table[WORDS].astype(object).where(table[WORDS].notna(), "")
    return table


def results_folder(path: Path) -> Path:
    """`path` or its subfolder `asv`, whichever ASV wrote to."""
    for folder in path, path / "asv":
        if (folder / "benchmarks.json").is_file() or any(folder.glob("*/*-py*.jsonl")):
            return folder
    raise InputError(f"{path} holds no ASV results: found no benchmarks.json in it or in its asv/")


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


def _rows(file: Path, benchmarks: dict[str, Any]) -> Iterator[Record]:
    if file.suffix == ".jsonl":
        yield from read_records(file)
    elif file.suffix == ".json" and file.name != "machine.json":
        content = _load(file)
        yield from (rows := list(stored.rows(content, benchmarks)))
        if not (rows or file.with_suffix(".jsonl").exists()):  # the commit could not be built
            yield stored.failed_build(content)


def _marked(run: list[Record]) -> Iterator[Record]:
    """A traced solve becomes a row for each gap that it reached."""
    current = chosen(run)
    in_earnest = any(row["status"] == "ok" and not row.get("trial") for row in current)
    kept = {id(row) for row in current if not (in_earnest and row.get("trial"))}
    for row in run:
        row = row | {"trial": bool(row.get("trial")), "superseded": id(row) not in kept}
        reached = {gap: when for gap in GAPS if (when := first_reached(row, gap))}
        for gap, seconds in reached.items():
            yield row | {"status": "ok", "target_gap": gap, "seconds": seconds, "gap": None}
        if not reached:
            yield row


def _load(file: Path) -> dict[str, Any]:
    if file.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{file} is past the size limit of 256 MiB for a result file")
    try:
        content = json.loads(file.read_bytes())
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
