"""Bringing the history up to date: measuring the commits that it lacks."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache as cache_of
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..harness.asv_plugin.machines import machine_named
from ..harness.suites import in_history
from ..io.atomic import write_json
from ..measuring.cells import PROFILES, Cell, Record
from ..measuring.records import append_record, pack, read_records, record_files
from ..measuring.runner import Runner
from ..measuring.sets import cell_key, outcome
from ..measuring.store import measure
from ..measuring.watching import watched
from ..measuring.workers import Side, require_posix
from ..results.asv_files import failed_run, run_details
from ..results.history import line_name
from ..results.reading import ASV_FORMAT
from .anchors import against_anchors, anchor_in
from .branches import pull, push
from .git import date_of, git, resolve, top_of
from .profiles import Places, larger_arrays, slower_functions
from .trees import OWN, BuildError, adopt, export, side_of, source_folder

__all__ = ["Project", "measure_history", "opened", "pull", "push"]

ENVIRONMENT = "exported-py{}.{}".format(*sys.version_info)


@dataclass(frozen=True)
class Project:
    """spsbench or a plug-in, in its repository. `cache` holds the commits that it has built."""

    repository: Path
    source: Path
    cache: Path

    def side(self, commit: str, name: str = "head") -> Side:
        commit = resolve(self.repository, commit)
        tree = export(self.repository, commit, self.cache, self.source)
        return side_of(name, tree, self.repository, commit)

    def watched(self, commits: list[str], names: list[str] | None) -> dict[Cell, float]:
        """A plug-in's strategies and cases are those of the last of the commits that builds."""
        strategies: list[str] | None = None if self.source == OWN else []
        for commit in reversed(commits if strategies is not None else []):
            with suppress(BuildError):
                strategies = adopt([self.side(commit).folders[0]], None)
                break
        limits = watched(strategies, names)
        if unguarded := {cell.case.name for cell in limits if not cell.case.guards}:
            raise InputError(f"the history has no {', '.join(unguarded)}; see 'spsbench cases'")
        return {in_history(cell): limit for cell, limit in limits.items()}

    def explain(self, step: pd.Series) -> Places:
        """The functions or the arrays behind a step of `history.steps`."""
        limits = self.watched([step["commit"]], None)
        limits = {c: 10 * t for c, t in limits.items() if line_name(c.columns) == step["solve"]}
        explain = larger_arrays if step["measure"] == "memory" else slower_functions
        with Runner() as runner:
            sides = self.side(step["since"], "base"), self.side(step["commit"])
            return next(iter(explain(runner, *sides, limits).values()), [])


@contextmanager
def opened(folder: Path, cache: Path | None = None) -> Iterator[Project]:
    """The project around `folder`."""
    require_posix()
    repository = top_of(folder)
    with tempfile.TemporaryDirectory() as scratch:
        yield Project(
            repository, source_folder(repository, folder), Path(cache or scratch).resolve()
        )


def measure_history(
    folder: Path,
    ranges: list[str],
    names: list[str] | None,
    results: Path,
    machine: str | None,
    cache: Path | None = None,
    anchor: str | None = None,
    after_each: Callable[[str], None] = lambda commit: None,
) -> list[str]:
    """Race the commits against their anchors, on the libraries here. Returns those that failed.

    Without `ranges`, it goes from the newest commit that has results to HEAD. A `cache` keeps the
    exported commits and their compiled kernels. A commit that does not build is recorded as
    failed, and is tried again only if a range names it.
    """
    details, failed = vars(machine_named(machine)), []
    with opened(folder, cache) as project:
        repository, stored = project.repository, _stored(results)
        commits = _commits(repository, ranges, stored)
        limits, anchor = project.watched(commits, names), anchor_in(repository, results, anchor)
        if anchor:
            project.side(anchor)  # without it, no commit could be measured
        for number, commit in enumerate(commits, 1):
            left = _unmeasured(limits, stored(commit))
            is_known = not ranges and any(r.get("size") == 0 for r in stored(commit))
            state = f"{len(left)} solves" if left else "already measured"
            state = "it does not build" if is_known else state
            print(f"{number}/{len(commits)} {commit[:8]}: {state}", file=sys.stderr, flush=True)
            if is_known or (limits and not left):
                continue
            run = run_details(details, commit, ENVIRONMENT, date_of(repository, commit))
            file = _file_for(results, details, commit)
            try:
                head = project.side(commit)
            except BuildError as error:
                print(error, file=sys.stderr)
                append_record(file, failed_run(run, str(error)) | {"batch": time.time()})
                failed.append(commit)
            else:
                anchor, effort = anchor or commit, PROFILES["history"]
                plan = {replace(c, side=head): replace(effort, time_limit=limits[c]) for c in left}
                plan = against_anchors(plan, anchor, project.source, cache_of(project.side))
                if outcome(measure(plan, file, run, ["measured"])) == "failed":
                    failed.append(commit)
            pack(file)
            after_each(commit)
    return failed


def _file_for(results: Path, machine: dict[str, str], commit: str) -> Path:
    """Beside the two files by which ASV knows a folder of results."""
    folder = results / machine["machine"]
    for file, content in (
        (results / "benchmarks.json", {"version": ASV_FORMAT}),
        (folder / "machine.json", machine | {"version": 1}),
    ):
        if not file.exists():
            write_json(file, content)
    return folder / f"{commit[:8]}-{ENVIRONMENT}.jsonl"


def _stored(results: Path) -> Callable[[str], list[Record]]:
    """For a commit: the records that end a cell of its history, or say that it does not build."""
    files = record_files(results)

    @cache_of
    def of(commit: str) -> list[Record]:
        return [
            record
            for file in files
            if file.name.startswith(commit[:8])
            for record in read_records(file)
            if record["commit"] == commit and not record.get("trial")
            if not record["environment"].startswith("modified")
            if (record["side"] == "head" and record["last"]) or record.get("size") == 0
        ]

    return of


def _unmeasured(limits: dict[Cell, float], records: list[Record]) -> list[Cell]:
    done = {(r["version"], cell_key(r | {"side": ""})) for r in records if r["status"] != "failed"}
    return [cell for cell in limits if (cell.case.version, cell_key(cell.columns)) not in done]


def _commits(
    repository: Path, ranges: list[str], stored: Callable[[str], list[Record]]
) -> list[str]:
    """Oldest first."""
    listing = "rev-list", "--first-parent"
    if not ranges:
        line = git(repository, *listing, resolve(repository, "HEAD"), "--").split()
        solved = (k for k, c in enumerate(line) if any(r["status"] != "failed" for r in stored(c)))
        return line[next(solved, 0) :: -1]
    commits = []
    for text in ranges:
        if ".." in text or text.endswith("^!"):
            commits += git(
                repository, *listing, "--reverse", "--end-of-options", text, "--"
            ).split()
        else:
            commits.append(resolve(repository, text))
    if not commits:
        raise InputError(f"the range {' '.join(ranges)} holds no commit")
    return list(dict.fromkeys(commits))
