"""Folders of results as the one table, and choosing one run from it."""

import glob
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ..commits.git import oldest_first, own_checkout
from ..measuring.records import RUN, Row, Status, content_of, read_rows, record_files
from ..measuring.store import counting, request_of
from . import asv_files, kinds
from .migration import migrated, rows_in_asv_file
from .table import CELL, table_of

RACE_FILE = "solves/race.jsonl"
Folder = str | os.PathLike[str]


def read_results(path: Folder | Sequence[Folder], *more: Folder) -> pd.DataFrame:
    """Read ASV's results or races, with a row for each solve.

    Parameters
    ----------
    path, *more : path, or list of paths
        Folders of ASV's results, or of races.

    Returns
    -------
    pandas.DataFrame
        docs/reference.md lists the columns. Only rows with the `status` "ok" are solved. Those
        that a rerun has replaced, or that a race's last command did not ask for, are `superseded`.

    Raises
    ------
    InputError
        If a folder holds no results, or a file is damaged.
    """
    paths = [path, *more] if isinstance(path, str | os.PathLike) else [*path, *more]
    folders = list(dict.fromkeys(results_folder(Path(path)).resolve() for path in paths))
    if not (rows := [row for folder in folders for row in _rows_of(folder)]):
        raise InputError(f"{paths[0]} holds no results; make some with 'spsbench reproduce'")
    return _in_order(table_of(rows), folders[0])


def stored_in(folder: Path, run: Path | None = None) -> pd.DataFrame:
    """The same table, of ASV's folder, which may hold no solve yet. `run` is one run's file."""
    return _in_order(table_of(_rows_of(folder, run)), folder)


def _in_order(table: pd.DataFrame, folder: Path) -> pd.DataFrame:
    table["date"] = pd.to_datetime(table["date"].replace(0, None), unit="ms", utc=True)
    order = _commit_order(table, folder)
    table = table.assign(order=table["commit"].map(order), anchor_order=table["anchor"].map(order))
    labels = table[["order", *RUN]].join(table.loc[~table["raced"], CELL])  # races keep their order
    return table.loc[labels.sort_values(list(labels)).index].reset_index(drop=True)


def is_race(folder: Path) -> bool:
    return (folder / RACE_FILE).is_file()


def holds_asv_results(folder: Path) -> bool:
    return (folder / "benchmarks.json").is_file() or any(folder.glob("*/*-py*.jsonl*"))


def results_folder(path: Path) -> Path:
    """`path` or its subfolder `asv`, whichever ASV or a race wrote to."""
    for folder in path, path / "asv":
        if is_race(folder) or holds_asv_results(folder):
            return folder
    raise InputError(
        f"{path} holds no ASV results and no race: found no benchmarks.json in it or in its asv/, "
        f"and no {RACE_FILE}"
    )


def select_run(
    results: pd.DataFrame,
    machine: str | None = None,
    commit: str | None = None,
    environment: str | None = None,
) -> pd.DataFrame:
    """Pick the rows of one run: one commit on one machine in one environment.

    Parameters
    ----------
    results : pandas.DataFrame
        From `read_results`.
    machine, commit, environment : str, optional
        What the run must have. `commit` may be the start of a hash.

    Returns
    -------
    pandas.DataFrame
        Among the runs that match, the newest commit that measured both stops, else the newest
        that measured one, else anything. Trials, and then uncommitted changes, come last. No row
        is superseded.

    Raises
    ------
    InputError
        If a name matches nothing, or several.
    """
    for column, wanted in zip(RUN, (machine, commit, environment), strict=True):
        if wanted is None:
            continue
        values = results[column]
        matches = values.str.startswith(wanted.lower()) if column == "commit" else values == wanted
        if values[matches].nunique() != 1:
            known = (value[:8] if column == "commit" else value for value in values.unique())
            raise InputError(
                f"{wanted!r} does not name one {column} in the results: {', '.join(known)}"
            )
        results = results[matches]

    def merit(run: pd.DataFrame) -> tuple[Any, ...]:
        solved = run[run["status"] == Status.OK]
        stops = {"step", "gap"} & set(kinds.benchmarks(solved)["stop"])  # the history aside
        is_in_full = not solved["trial"].all()
        is_clean = not run["environment"].iloc[0].startswith("modified")
        return (
            is_in_full,
            len(stops),
            len(solved) > 0,
            is_clean,
            run["order"].iloc[0],
            len(solved),
        )

    runs = results[~results["superseded"]].groupby(RUN)
    return max((run for _, run in runs), key=merit).reset_index(drop=True)


def passed_over(results: pd.DataFrame, run: pd.DataFrame) -> list[str]:
    """A sentence for each run that is newer than `run` and has no measurement."""
    causes = {
        Status.FAILED: "its build or all its benchmarks failed",
        Status.OUTDATED: "it is outdated",
    }
    sentences = []
    newer = results[results["order"] > run["order"].max()]
    for (machine, commit, _), statuses in newer.groupby(RUN)["status"].agg(set).items():
        if Status.OK not in statuses:
            cause = next((causes[s] for s in causes if s in statuses), "it skipped every cell")
            sentences.append(f"The newer commit {commit[:8]} on {machine} is passed over: {cause}.")
    return sentences


def _rows_of(folder: Path, run: Path | None = None) -> list[Row]:
    """In today's format, and marked where they are superseded."""
    raced = is_race(folder)
    try:
        rows = migrated(list(_stored_in(folder, run)))
        counts = counting(rows, _last_request(folder, rows) if raced else {})
    except KeyError as error:
        raise InputError(f"a record of a solve in {folder} lacks its {error}") from error
    for row, does_count in zip(rows, counts, strict=True):
        row.update(superseded=not does_count, raced=raced)
    return rows


def _last_request(race: Path, rows: list[Row]) -> Row:
    """A command that was stopped before its first solve has replaced nothing."""
    newest = max((row["measurement"] for row in rows if "measurement" in row), default=None)
    request = request_of(race)
    return request if request.get("measurement") == newest else {"measurement": newest}


def _stored_in(folder: Path, run: Path | None) -> Iterator[Row]:
    if is_race(folder):
        yield from read_rows(folder / RACE_FILE)
        return
    index = folder / "benchmarks.json"
    benchmarks = _asv_file(index) if index.exists() else {}
    recorded = [run] if run else record_files(folder)
    stem = glob.escape(f"{run.parent.name}/{run.stem}") if run else "*/*"
    for file in recorded:
        yield from read_rows(file)
    # The plug-in keeps a file whose results it would overwrite as NAME.json.1.
    files = {file for end in ("", ".gz", ".[0-9]*") for file in folder.glob(f"{stem}.json{end}")}
    for file in sorted(files - set(folder.glob("*/machine.json"))):
        content = _asv_file(file)
        has_records = Path(str(file).removesuffix(".gz")).with_suffix(".jsonl") in recorded
        try:
            yield from rows_in_asv_file(content, benchmarks, has_records)
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise InputError(f"{file} is not a result of this suite: {error!r}") from error


def _asv_file(file: Path) -> dict[str, Any]:
    text = content_of(file)
    try:
        content = json.loads(text)
    except ValueError as error:
        raise InputError(f"{file} is not valid JSON ({error}); move it away") from error
    version = content.get("version") if isinstance(content, dict) else None
    if version != asv_files.FORMAT:
        raise InputError(
            f"{file} has ASV format {version}, and only {asv_files.FORMAT} can be read"
        )
    return content


def _commit_order(table: pd.DataFrame, folder: Path) -> dict[str, int]:
    """Of commits and anchors: by git, where a repository at hand knows them, and else by date."""
    commits = sorted({*table["commit"], *table["anchor"]} - {""})
    places = filter(None, (folder, Path(), own_checkout()))
    known = max((oldest_first(place, commits) for place in places), key=len)
    dates = table.groupby("commit")["date"].first().reindex(dict.fromkeys(known + commits))
    dates = dates.fillna(pd.Timestamp(0, tz="UTC"))
    dates[known] = dates[known].cummax()
    return {commit: k for k, commit in enumerate(dates.sort_values(kind="stable").index)}
