"""Bringing the history up to date: measuring the commits that it lacks."""

import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ...output.atomic import write_json
from ..measuring.cells import PROFILES, Plan
from ..measuring.machines import machine_named, run_details
from ..measuring.records import Record, Status, append_row, pack
from ..measuring.store import measure
from ..results import asv_files
from ..results.history import SOLVE, comparable
from .anchors import against_anchors, anchor_in, stored_in
from .checkouts import BuildError
from .git import date_of, git, resolve
from .profiles import grown, in_words
from .project import Project
from .racing import Pair, say
from .trees import OWN, offered_in

ENVIRONMENT = "exported-py{}.{}".format(*sys.version_info)


def measure_history(
    project: Project,
    ranges: list[str],
    cases: list[str] | None,
    results: Path,
    machine_name: str | None = None,
    anchor: str | None = None,
) -> Iterator[tuple[str, bool]]:
    """Race the commits against their anchors, on the libraries here.

    Yields each commit that is new or named when it is done, and whether it is new. Without
    `ranges`, it goes from the newest commit that has results to HEAD. A commit that does not build
    is recorded as failed, and is tried again only if a range names it.
    """
    repository, machine = project.repository, machine_named(machine_name)
    stored = _of_the_history(stored_in(results))
    commits = _commits_in(repository, ranges) if ranges else _commits_since(repository, stored)
    plan = _watched(project, commits, cases)
    anchor = anchor_in(repository, results, anchor)
    for number, commit in enumerate(commits, 1):
        rows, place = stored[stored["commit"] == commit], f"{number}/{len(commits)} {commit:.8}"
        left = _unmeasured(plan, rows)
        is_measured = plan and not left
        if is_measured or (not ranges and set(rows["job"]) == {"build"}):
            say(f"{place}: {'already measured' if is_measured else 'it does not build'}")
            if ranges:
                yield commit, False
            continue
        say(f"{place}: {len(left)} solves")
        run = run_details(machine, commit, ENVIRONMENT, date_of(repository, commit))
        file = _folder_for(results, machine) / f"{commit:.8}-{ENVIRONMENT}.jsonl"
        try:
            head = project.side(commit)
        except BuildError as error:
            say(str(error))
            append_row(file, asv_files.failed_run(run, str(error)) | {"batch": time.time()})
        else:
            starts = [text.partition("..")[0] or "HEAD" for text in ranges if ".." in text]
            anchor = anchor or _first_anchor(project, starts + commits)
            measure(against_anchors(left, project, head, anchor), file, run, _has_no_crash)
        pack(file)
        yield commit, True


def faults(results: pd.DataFrame, history: pd.DataFrame) -> dict[str, str]:
    """The commits that leave unsolved what their anchor solves, do not build, or always crash."""
    lost = history[history["status"] == Status.UNSOLVED].groupby("commit")["line"].agg("; ".join)
    rows = _of_the_history(results)
    solvers = rows.loc[rows["status"] == Status.OK, "commit"]
    failed = rows[(rows["status"] == Status.FAILED) & ~rows["commit"].isin(solvers)]
    return dict("it leaves unsolved " + lost) | failed.set_index("commit")["reason"].to_dict()


def explain(project: Project, step: pd.Series) -> Iterator[str]:
    """The functions or the arrays behind a row of `results.history.steps`."""
    base, head = project.side(step["since"], "base"), project.side(step["commit"])
    job = "arrays" if step["measure"] == "memory" else "functions"
    with Pair(base, head) as pair:
        for cell, limit in project.watched([head], [step["case"]], [step["strategy"]]).items():
            if cell.size == step["size"]:
                yield from map(in_words, grown(pair, cell, limit, job))


def _of_the_history(results: pd.DataFrame) -> pd.DataFrame:
    """Each commit's own solves, and the builds that failed."""
    builds = results[(results["job"] == "build") & (results["environment"] == ENVIRONMENT)]
    return pd.concat([builds, comparable(results[results["side"] == "head"])])


def _commits_in(repository: Path, ranges: list[str]) -> list[str]:
    commits = []
    for text in ranges:
        if ".." in text:
            commits += _first_parents(repository, text)
        else:
            commits.append(resolve(repository, text.removesuffix("^!")))
    if not commits:
        raise InputError(f"the range {' '.join(ranges)} holds no commit")
    return list(dict.fromkeys(commits))


def _commits_since(repository: Path, stored: pd.DataFrame) -> list[str]:
    """From the newest one with results, which may have been interrupted, to HEAD."""
    line = _first_parents(repository, "HEAD")
    measured = set(stored.loc[stored["status"] != Status.FAILED, "commit"])
    start = max((k for k, commit in enumerate(line) if commit in measured), default=-1)
    return line[start:]


def _first_parents(repository: Path, revisions: str) -> list[str]:
    """Oldest first."""
    options = "--first-parent", "--reverse", "--end-of-options"
    return git(repository, "rev-list", *options, revisions, "--").split()


def _watched(project: Project, commits: list[str], cases: list[str] | None) -> Plan:
    """Those of the last commit that builds. There are none if no commit does."""
    for commit in reversed(commits):
        with suppress(BuildError):
            limits = project.watched([project.side(commit)], cases)
            return {
                replace(cell, labels={"suite": "History"}): replace(
                    PROFILES["history"], time_limit=limit
                )
                for cell, limit in limits.items()
            }
    return {}


def _first_anchor(project: Project, revisions: list[str]) -> str:
    """The first that builds and has a strategy. `_watched` has made sure that there is one."""
    for revision in revisions:
        with suppress(BuildError):
            tree = project.side(revision).folders[0]
            if project.source == OWN or offered_in(tree):
                break
    return resolve(project.repository, revision)


def _unmeasured(plan: Plan, rows: pd.DataFrame) -> Plan:
    """The cells that no machine has brought to an end. One that crashed is tried again."""
    names = [*SOLVE, "version"]
    ended = rows[rows.reindex(columns=["last"])["last"].eq(True)]
    done = set(ended.loc[ended["status"] != Status.FAILED, names].itertuples(index=False))
    return {cell: plan[cell] for cell in plan if tuple(map(cell.columns.get, names)) not in done}


def _has_no_crash(records: list[Record]) -> bool:
    return all(record.status != Status.FAILED for record in records)


def _folder_for(results: Path, machine: dict[str, str]) -> Path:
    """With the two files by which ASV knows a folder of results."""
    folder = results / machine["machine"]
    if not (results / "benchmarks.json").exists():
        write_json(results / "benchmarks.json", {"version": asv_files.FORMAT})
    if not (folder / "machine.json").exists():
        write_json(folder / "machine.json", machine | {"version": 1})
    return folder
