"""`asv continuous`: the two commits take turns on each instance, so the machine's drift cancels."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from asv.benchmarks import Benchmarks
from asv.machine import Machine
from asv.repo import get_repo
from asv.results import Results

from ...commits.git import date_of, resolve
from ...commits.history import ENVIRONMENT
from ...commits.project import opened
from ...commits.racing import on_both_sides
from ...errors import InputError
from ...measuring.cells import PROFILES, ROUND, Cell, Effort
from ...measuring.records import Record, Status, append_row
from ...measuring.store import measure
from ...results.comparison import Precision
from ...results.table import table_of
from ..suites import placed_in, suite_of, suites
from .comparing import BETTER, WORSE, changes, print_changes
from .measuring import log_cells
from .planning import obey, plan_of, refuse
from .summaries import records_file, run_of, stored_solves, sum_up

FEWEST = 3 * ROUND  # instances


def run(original: Any, conf: Any, **options: Any) -> int:
    """In place of ASV's `Continuous.run`, which keeps the benchmarks that are not ours."""
    benchmarks = Benchmarks.discover(conf, get_repo(conf), [], [None], options["bench"])
    if not benchmarks:
        raise InputError("No benchmarks selected")
    status = _race(conf, benchmarks, options) if any(map(suite_of, benchmarks)) else 0
    if all(map(suite_of, benchmarks)):
        return status
    not_ours = f"^(?!(?:{'|'.join(map(re.escape, suites()))})\\.)"
    patterns = [f"{not_ours}.*(?:{pattern})" for pattern in options["bench"] or [""]]
    return max(status, original(conf, **options | {"bench": patterns}))


def _race(conf: Any, benchmarks: Any, options: dict[str, Any]) -> int:
    plan, folder = _plan(benchmarks, options), Path(conf.results_dir)
    machine = Machine.load(machine_name=options["machine"], interactive=True)
    with opened(Path(conf.repo), Path(conf.env_dir, "commits")) as project:
        head = resolve(project.repository, options["branch"])
        commits = {"base": resolve(project.repository, options["base"] or f"{head}^"), "head": head}
        stored = {
            side: _results_of(machine, commit, date_of(project.repository, commit))
            for side, commit in commits.items()
        }
        sides = (project.side(commit, side) for side, commit in commits.items())
        measured = measure(on_both_sides(plan, *sides))
    machine.save(conf.results_dir)
    benchmarks.save()
    by_side: dict[str, list[Record]] = {side: [] for side in commits}
    for cell, records in measured.items():
        by_side[cell.side.name] += (replace(r, key=r.key._replace(side="")) for r in records)
    for side, records in by_side.items():
        _store(records, stored[side], folder, benchmarks, options)
    failed = [record for record in by_side["head"] if record.status == Status.FAILED]
    if failed:
        log_cells(failed, options["show_stderr"])
    names = [f"[{commit[:8]}]" for commit in commits.values()]
    has_worsened = _judge(*map(table_of, by_side.values()), benchmarks, names, options)
    return 1 if has_worsened else 2 if failed else 0


def _plan(benchmarks: Any, options: dict[str, Any]) -> dict[Cell, Effort]:
    """Each cell gets rounds until its interval excludes ASV's factor, or its budget is spent."""
    other_pythons = set(options["env_spec"] or ()) - {":same", "existing:same", "existing"}
    refuse(other_pythons, "--environment or --python", "both commits run on the libraries here")
    refuse(options["append_samples"], "--append-samples", "only new solves can take turns")
    refuse(options["interleave_rounds"] is False, "--no-interleave-rounds", "commits take turns")
    is_decided = Precision(math.inf, options["factor"])
    effort = replace(PROFILES["history"], fewest=FEWEST, until=is_decided)
    asked = obey(options["attribute"], options["quick"], options["launch_method"])
    return {
        cell: replace(effort, **{"time_limit": own.time_limit} | asked)
        for cell, own in plan_of(benchmarks).items()
        if cell.strategy
    }


def _results_of(machine: Machine, commit: str, date: int) -> Results:
    python = ENVIRONMENT.rpartition("-py")[2]
    return Results(vars(machine) | {"python": python}, {}, commit, date, python, ENVIRONMENT, {})


def _store(
    records: list[Record], results: Results, folder: Path, benchmarks: Any, options: dict[str, Any]
) -> None:
    """As an ordinary run of that commit. Its turns tell `asv compare` that the two are paired."""
    results.load_data(str(folder))
    file, run = records_file(results, folder), run_of(results, options["quick"])
    for record in records:
        append_row(file, record.row() | run)
    sum_up(results, benchmarks, stored_solves(folder, run), options["record_samples"])
    results.save(str(folder))


def _judge(
    base: pd.DataFrame,
    head: pd.DataFrame,
    benchmarks: Any,
    names: list[str],
    options: dict[str, Any],
) -> bool:
    """Print the table and ASV's last words, and return whether anything got worse."""
    solved = base[base["status"] == Status.OK]  # head has a longer time limit
    found = [
        change
        for prefix, suite in suites().items()
        for change in changes(prefix, placed_in(suite, solved), placed_in(suite, head))
        if change.place in benchmarks.benchmark_selection[change.benchmark]
    ]
    if not any(change.ratio.n for change in found):
        raise InputError("nothing was compared: choose a cost or an error that both commits have")
    marks = print_changes(found, names, options)
    has_worsened = bool(marks & set(WORSE))
    if marks & set(WORSE + BETTER):
        print("\nSOME BENCHMARKS HAVE CHANGED SIGNIFICANTLY.")
        print(f"PERFORMANCE {'DECREASED' if has_worsened else 'INCREASED'}.")
    else:
        print("\nBENCHMARKS NOT SIGNIFICANTLY CHANGED.")
    return has_worsened
