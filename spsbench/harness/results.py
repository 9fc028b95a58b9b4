"""ASV's stored results as one tidy DataFrame, and choosing one run from it."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from ..model.errors import InputError
from . import stored
from .git import oldest_first, own_checkout

ASV_FORMAT = 2
MAX_FILE_BYTES = 2**28

RUN = ["machine", "commit", "environment"]
DETAILS = ["date", "cpu", "python", "libraries", "threads", "fft_backend"]
CELL = ["suite", "size", "ratio", "strategy", "stop", "case", "radius", "target_gap"]
COUNTS = ["seed", "iterations", "transforms", "checksum"]
MEASURES = ["seconds", "gap", "jaccard", "smooth_error", "grain", "fft_pair"]
MEMORY = ["peak_bytes", "peak_images"]
LATER_MEASURES = ["sparse_error", "started", "turn"]  # last, so that no column changes its place
LATER_MEASURES += ["problem_seconds", "matrix_seconds"]


def read_results(path: str | Path) -> pd.DataFrame:
    """A row for each solve of each commit, machine and environment under `path`.

    `status` is "ok"; a cell that is "failed" or "skipped" has one row without measurements.
    Rows from another version or grid of their benchmark are "outdated", and compare with nothing.
    docs/reference.md lists the columns.
    """
    folder = results_folder(Path(path))
    benchmarks = _load(folder / "benchmarks.json")
    rows: list[dict[str, Any]] = []
    for file in sorted(folder.glob("*/*.json")):
        if file.name != "machine.json":
            content = _load(file)
            try:
                rows.extend(stored.rows(content, benchmarks))
            except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
                raise InputError(f"{file} is not a result of this suite: {error!r}") from error
    if not rows:
        raise InputError(f"{folder} holds no results; make some with 'spsbench reproduce'")
    columns = [*RUN, *CELL, "status", *COUNTS, *MEASURES, *MEMORY, *DETAILS, *LATER_MEASURES]
    table = pd.DataFrame(rows)
    table = table.reindex(columns=list(dict.fromkeys([*columns, *table.columns])))
    table["date"] = pd.to_datetime(table["date"], unit="ms", utc=True)
    table["order"] = table["commit"].map(_commit_order(table, folder))
    numbers, whole = MEASURES + MEMORY + LATER_MEASURES, [*COUNTS, "threads"]
    table[numbers] = table[numbers].astype(float)
    table[whole] = table[whole].astype(float).round().astype("Int64")
    return table.sort_values(["order", *RUN, *CELL], ignore_index=True)


def results_folder(path: Path) -> Path:
    """`path` or its subfolder `asv`, whichever ASV wrote to."""
    for folder in path, path / "asv":
        if (folder / "benchmarks.json").is_file():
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
    measured anything.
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
        return both_stops, len(measured) > 0, run["order"].iloc[0], len(measured)

    return max((run for _, run in results.groupby(RUN)), key=rank).reset_index(drop=True)


def passed_over(results: pd.DataFrame, run: pd.DataFrame) -> list[str]:
    """A sentence for each run that is newer than `run` and has no measurement."""
    causes = {"failed": "its build or all its benchmarks failed", "outdated": "it is outdated"}
    sentences = []
    for (machine, commit, _), rows in results[results["order"] > run["order"].max()].groupby(RUN):
        if "ok" not in (statuses := set(rows["status"])):
            cause = next((causes[s] for s in causes if s in statuses), "it skipped every cell")
            sentences.append(f"The newer commit {commit[:8]} on {machine} is passed over: {cause}.")
    return sentences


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
