"""Bringing the history up to date: measuring the commits that it lacks."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from sysconfig import get_python_version

import pandas as pd
from asv.results import Results
from asv.runner import BenchmarkResult

from ...errors import InputError
from ...output.atomic import write_json
from ..measuring.cells import PROFILES, Cell, Plan
from ..measuring.machines import machine_named, run_details
from ..measuring.records import Record, Status, append_row, pack
from ..measuring.store import measure
from ..results import asv_files, kinds
from ..results.history import SOLVE, comparable, history_table
from ..results.reading import stored_in
from .anchors import against_anchors, anchor_in
from .checkouts import BuildError
from .git import date_of, git, resolve
from .profiles import grown, in_words
from .project import Project
from .racing import Pair, say
from .trees import OWN, offered_in

ENVIRONMENT = f"exported-py{get_python_version()}"
# The benchmarks of the ASV class `History`, each with its column in the history's table.
SUMMARIES = {f"history.History.track_{name}": name for name in ("relative", "seconds", "gap")}
RELATIVE = "history.History.track_relative"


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
    stored = stored_in(results)
    commits = _commits_in(repository, ranges) if ranges else _commits_since(repository, stored)
    plan = plan_for(_watched(project, commits, cases))
    starts = [text.partition("..")[0] or "HEAD" for text in ranges if ".." in text]
    anchor = anchor_in(repository, results, anchor) or _first_anchor(project, starts + commits)
    for number, commit in enumerate(commits, 1):
        place, left = f"{number}/{len(commits)} {commit:.8}", unmeasured(plan, stored, commit)
        jobs = _of_the_history(stored[stored["commit"] == commit])["job"]
        is_measured = plan and not left
        if is_measured or (not ranges and set(jobs) == {"build"}):
            say(f"{place}: {'already measured' if is_measured else 'it does not build'}")
            if ranges:
                yield commit, False
            continue
        say(f"{place}: solves to measure: {len(left)}")
        measure_commit(project, commit, left, results, machine, anchor)
        yield commit, True


def plan_for(limits: dict[Cell, float]) -> Plan:
    """For watched solves, each with its time limit."""
    return {
        replace(cell, labels={"suite": "History"}): replace(PROFILES["history"], time_limit=limit)
        for cell, limit in limits.items()
    }


def unmeasured(plan: Plan, stored: pd.DataFrame, commit: str) -> Plan:
    """The cells that no machine has brought to an end. One that crashed is tried again."""
    names, rows = [*SOLVE, "version"], _of_the_history(stored)
    ended = rows[rows.reindex(columns=["last"])["last"].eq(True) & (rows["commit"] == commit)]
    done = set(ended.loc[ended["status"] != Status.FAILED, names].itertuples(index=False))
    return {cell: plan[cell] for cell in plan if tuple(map(cell.columns.get, names)) not in done}


def measure_commit(
    project: Project,
    commit: str,
    plan: Plan,
    results: Path,
    machine: dict[str, str],
    anchor: str,
    is_trial: bool = False,
) -> pd.DataFrame:
    """For `spsbench history` and `asv run` alike. Returns the commit's points of the history.

    It stores the records, ASV's summary of them, and the two files by which ASV knows a folder.
    """
    folder = results / machine["machine"]
    if not (results / "benchmarks.json").exists():
        write_json(results / "benchmarks.json", {"version": asv_files.FORMAT})
    if not (folder / "machine.json").exists():
        write_json(folder / "machine.json", machine | {"version": 1})
    summary = asv_results(results, project.repository, machine, commit, ENVIRONMENT)
    file = Path(results, summary._filename).with_suffix(".jsonl")
    run = run_details(machine, commit, ENVIRONMENT, summary.date) | {"trial": is_trial}
    try:
        head = project.side(commit)
    except BuildError as error:
        say(str(error))
        append_row(file, asv_files.failed_run(run, str(error)) | {"batch": time.time()})
    else:
        measure(against_anchors(plan, project, head, anchor), file, run, _has_no_crash)
    pack(file)
    history = history_table(stored_in(results))
    points = history[history["commit"] == commit]
    add_summary(summary, points, list(points["line"]))
    summary.save(results)
    return points


def asv_results(
    folder: Path, repository: Path, machine: dict[str, str], commit: str, environment: str
) -> Results:
    """ASV's summary of a run that is not its own, with what the `folder` holds of it."""
    date = date_of(repository, commit)
    results = Results(machine, {}, commit, date, get_python_version(), environment, {})
    results.load_data(folder)
    return results


def asv_result(values: pd.Series, samples: dict[int, list[float]]) -> BenchmarkResult:
    """ASV's marks are NaN for a cell that was not measured, and None for one that failed."""
    marked = [None if value == math.inf else value for value in values]
    return BenchmarkResult(marked, map(samples.get, values.index), repeat(None), 0, "", None)


def add_summary(run: Results, points: pd.DataFrame, lines: list[str]) -> None:
    """Of one commit's points."""
    by_line = points.set_index("line").reindex(lines)
    for name, column in SUMMARIES.items():
        benchmark = {"name": name, "version": asv_files.SUMMARY, "params": [list(map(repr, lines))]}
        run.add_result(benchmark, asv_result(by_line[column], {}))


def _has_no_crash(records: list[Record]) -> bool:
    return all(record.status != Status.FAILED for record in records)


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
    solves = kinds.anchored(results[results["job"] == "solve"], "head")
    return pd.concat([builds, comparable(solves)])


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
    rows = _of_the_history(stored)
    measured = set(rows.loc[rows["status"] != Status.FAILED, "commit"])
    start = max((k for k, commit in enumerate(line) if commit in measured), default=-1)
    return line[start:]


def _first_parents(repository: Path, revisions: str) -> list[str]:
    """Oldest first."""
    options = "--first-parent", "--reverse", "--end-of-options"
    return git(repository, "rev-list", *options, revisions, "--").split()


def _watched(project: Project, commits: list[str], cases: list[str] | None) -> dict[Cell, float]:
    """Those of the last commit that builds. There are none if no commit does."""
    for commit in reversed(commits):
        with suppress(BuildError):
            return project.watched([project.side(commit)], cases)
    return {}


def _first_anchor(project: Project, revisions: list[str]) -> str:
    """The first that builds and has a strategy. If there is none, nothing is raced anyway."""
    for revision in revisions:
        with suppress(BuildError):
            tree = project.side(revision).folders[0]
            if project.source == OWN or offered_in(tree):
                break
    return resolve(project.repository, revision)
