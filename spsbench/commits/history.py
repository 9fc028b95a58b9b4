"""Bringing the history up to date: measuring the commits that it lacks."""

import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..io.atomic import write_json
from ..measuring.bench import Bench
from ..measuring.cells import PROFILES, Cell
from ..measuring.machines import machine_named, run_details
from ..measuring.records import Record, Status, append_row, pack
from ..measuring.store import measure
from ..results import asv_files
from ..results.history import SOLVE, comparable
from .anchors import against_anchors, anchor_in, stored_in
from .checkouts import BuildError
from .git import date_of, git, resolve
from .profiles import Places, larger_arrays, slower_functions
from .project import Project
from .trees import OWN, strategies_in

ENVIRONMENT = "exported-py{}.{}".format(*sys.version_info)
LABELS = {"suite": "History"}


def measure_history(
    project: Project,
    ranges: list[str],
    cases: list[str] | None,
    results: Path,
    machine_name: str | None = None,
    anchor: str | None = None,
) -> Iterator[tuple[str, bool]]:
    """Race the commits against their anchors, on the libraries here.

    Yields each commit when it is done, and whether anything was stored for it. Without `ranges`,
    it goes from the newest commit that has results to HEAD. A commit that does not build is
    recorded as failed, and is tried again only if a range names it.
    """
    repository, machine = project.repository, machine_named(machine_name)
    stored = _of_the_history(stored_in(results))
    commits = _commits_in(repository, ranges) if ranges else _commits_since(repository, stored)
    limits = _watched(project, commits, cases)
    anchor = anchor_in(repository, results, anchor)
    if anchor:
        project.side(anchor)  # without it, no commit could be measured
    for number, commit in enumerate(commits, 1):
        rows, place = stored[stored["commit"] == commit], f"{number}/{len(commits)} {commit[:8]}"
        left = _unmeasured(limits, rows)
        is_measured = bool(limits) and not left
        if is_measured or (not ranges and set(rows["job"]) == {"build"}):
            _say(f"{place}: {'already measured' if is_measured else 'it does not build'}")
            yield commit, False
            continue
        _say(f"{place}: {len(left)} solves")
        run = run_details(machine, commit, ENVIRONMENT, date_of(repository, commit))
        file = _file_for(results, machine, commit)
        try:
            head = project.side(commit)
        except BuildError as error:
            _say(str(error))
            append_row(file, asv_files.failed_run(run, str(error)) | {"batch": time.time()})
        else:
            anchor = anchor or _first_anchor(project, [*_starts(ranges), *commits])
            plan = {cell: replace(PROFILES["history"], time_limit=limits[cell]) for cell in left}
            measure(against_anchors(plan, project, head, anchor), file, run, _has_no_crash)
        pack(file)
        yield commit, True


def failures(results: pd.DataFrame, commits: list[str]) -> dict[str, str]:
    """Those of the commits that have no solve at all, as they do not build or always crash."""
    rows, reasons = _of_the_history(results), {}
    for commit, own in rows[rows["commit"].isin(commits)].groupby("commit", sort=False):
        failed = own[own["status"] == Status.FAILED]
        if len(failed) and not (own["status"] == Status.OK).any():
            reasons[commit] = failed["reason"].iloc[-1]
    return reasons


def explain(project: Project, step: pd.Series) -> Places:
    """The functions or the arrays behind a row of `results.history.steps`."""
    base, head = project.side(step["since"], "base"), project.side(step["commit"])
    limits = {
        cell: limit
        for cell, limit in project.watched([head], [step["case"]]).items()
        if (cell.size, cell.strategy) == (step["size"], step["strategy"])
    }
    grown = larger_arrays if step["measure"] == "memory" else slower_functions
    with Bench() as bench:
        return next(iter(grown(bench, base, head, limits).values()), [])


def _of_the_history(results: pd.DataFrame) -> pd.DataFrame:
    """Each commit's own solves, and the builds that failed."""
    builds = results[(results["job"] == "build") & (results["environment"] == ENVIRONMENT)]
    return pd.concat([builds, comparable(results[results["side"] == "head"])])


def _commits_in(repository: Path, ranges: list[str]) -> list[str]:
    commits = []
    for text in ranges:
        if ".." in text or text.endswith("^!"):
            commits += _first_parents(repository, text)
        else:
            commits.append(resolve(repository, text))
    if not commits:
        raise InputError(f"the range {' '.join(ranges)} holds no commit")
    return list(dict.fromkeys(commits))


def _commits_since(repository: Path, stored: pd.DataFrame) -> list[str]:
    """From the newest one with results, which may have been interrupted, to HEAD."""
    line = _first_parents(repository, resolve(repository, "HEAD"))
    measured = set(stored.loc[stored["status"] != Status.FAILED, "commit"])
    start = max((k for k, commit in enumerate(line) if commit in measured), default=-1)
    return line[start:]


def _first_parents(repository: Path, revisions: str) -> list[str]:
    """Oldest first."""
    options = "--first-parent", "--reverse", "--end-of-options"
    return git(repository, "rev-list", *options, revisions, "--").split()


def _starts(ranges: list[str]) -> list[str]:
    """The A of each A..B."""
    return [text.partition("..")[0] or "HEAD" for text in ranges if ".." in text]


def _watched(project: Project, commits: list[str], cases: list[str] | None) -> dict[Cell, float]:
    """Those of the last commit that builds. There are none if no commit does."""
    for commit in reversed(commits):
        with suppress(BuildError):
            limits = project.watched([project.side(commit)], cases)
            if unguarded := {cell.case.name for cell in limits if not cell.case.guards}:
                raise InputError(f"the history has no {', '.join(unguarded)}; see 'spsbench cases'")
            return {replace(cell, labels=LABELS): limit for cell, limit in limits.items()}
    return {}


def _first_anchor(project: Project, revisions: list[str]) -> str:
    """The first that builds and has a strategy. `_watched` has made sure that there is one."""
    for revision in revisions:
        with suppress(BuildError):
            tree = project.side(revision).folders[0]
            if project.source == OWN or strategies_in(tree):
                break
    return resolve(project.repository, revision)


def _unmeasured(limits: dict[Cell, float], rows: pd.DataFrame) -> list[Cell]:
    """The cells that no machine has brought to an end. One that crashed is tried again."""
    names = [*SOLVE, "version"]
    ended = rows[rows.get("last", pd.Series(False, rows.index)).eq(True)]
    done = set(ended.loc[ended["status"] != Status.FAILED, names].itertuples(index=False))
    return [cell for cell in limits if tuple(map(cell.columns.get, names)) not in done]


def _has_no_crash(records: list[Record]) -> bool:
    return all(record.status != Status.FAILED for record in records)


def _file_for(results: Path, machine: dict[str, str], commit: str) -> Path:
    """Beside the two files by which ASV knows a folder of results."""
    folder = results / machine["machine"]
    for file, content in (
        (results / "benchmarks.json", {"version": asv_files.FORMAT}),
        (folder / "machine.json", machine | {"version": 1}),
    ):
        if not file.exists():
            write_json(file, content)
    return folder / f"{commit[:8]}-{ENVIRONMENT}.jsonl"


def _say(words: str) -> None:
    print(words, file=sys.stderr, flush=True)
