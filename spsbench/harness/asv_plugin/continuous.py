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

from ...errors import InputError
from ..commits.git import date_of, resolve
from ..commits.history import ENVIRONMENT
from ..commits.project import opened
from ..commits.racing import on_both_sides
from ..measuring.cells import PROFILES, ROUND, Plan
from ..measuring.records import Status, append_row
from ..measuring.store import measure
from ..results.comparison import Precision
from ..results.table import table_of
from ..suites import placed_in, suite_of, suites
from .comparing import BETTER, WORSE, changes, print_changes
from .measuring import log_cells
from .planning import obey, plan_of, refuse
from .summaries import destination, stored_solves, sum_up

FEWEST = 3 * ROUND  # instances


def run(original: Any, conf: Any, **options: Any) -> int:
    """In place of ASV's `Continuous.run`, which keeps the benchmarks that are not ours."""
    benchmarks = Benchmarks.discover(conf, get_repo(conf), [], [None], options["bench"])
    if not any(map(suite_of, benchmarks)):
        return original(conf, **options)
    base, head = _race(conf, benchmarks, options)
    status = _judge(base, head, benchmarks, options)
    if all(map(suite_of, benchmarks)):
        return status
    not_ours = f"^(?!(?:{'|'.join(map(re.escape, suites()))})\\.)"
    options["bench"] = [f"{not_ours}.*(?:{pattern})" for pattern in options["bench"] or [""]]
    return max(status, original(conf, **options))


def _plan(benchmarks: Any, options: Any) -> Plan:
    """Each cell gets rounds until its interval excludes ASV's factor, or its budget is spent."""
    other_pythons = set(options["env_spec"] or ()) - {":same", "existing:same", "existing"}
    refuse(other_pythons, "--environment or --python", "both commits run on the libraries here")
    refuse(options["append_samples"], "--append-samples", "only new solves can take turns")
    refuse(options["interleave_rounds"] is False, "--no-interleave-rounds", "commits take turns")
    is_decided = Precision(math.inf, options["factor"])
    effort = replace(PROFILES["history"], fewest=FEWEST, until=is_decided)
    asked = obey(options["attribute"], options["quick"], options["launch_method"])
    return {
        cell: replace(replace(effort, time_limit=own.time_limit), **asked)
        for cell, own in plan_of(benchmarks).items()
        if cell.strategy
    }


def _race(conf: Any, benchmarks: Any, options: Any) -> list[pd.DataFrame]:
    """The solves of base and of head.

    Each is stored as an ordinary run, whose turns tell `asv compare` that the two are paired.
    """
    plan = _plan(benchmarks, options)
    machine = Machine.load(machine_name=options["machine"], interactive=True)
    with opened(Path(conf.repo), Path(conf.env_dir, "commits")) as project:
        head = resolve(project.repository, options["branch"])
        base = resolve(project.repository, options["base"] or f"{head}^")
        sides = project.side(base, "base"), project.side(head, "head")
        measured = measure(on_both_sides(plan, *sides))
    machine.save(conf.results_dir)
    benchmarks.save()
    python, runs = ENVIRONMENT.rpartition("-py")[2], []
    for side, commit in ("base", base), ("head", head):
        date = date_of(project.repository, commit)
        results = Results(vars(machine), {}, commit, date, python, ENVIRONMENT, {})
        results.load_data(conf.results_dir)
        file, run = destination(results, conf, options["quick"])
        records = (r for own in measured.values() for r in own if r.key.side == side)
        rows = [record.row() | run | {"side": ""} for record in records]
        for row in rows:
            append_row(file, row)
        sum_up(results, benchmarks, stored_solves(conf, run), options["record_samples"])
        results.save(conf.results_dir)
        runs.append(table_of(rows))
    return runs


def _judge(base: pd.DataFrame, head: pd.DataFrame, benchmarks: Any, options: Any) -> int:
    """Print the table and ASV's last words, and return the exit status."""
    failed = head[head["status"] == Status.FAILED]
    if len(failed):
        log_cells(failed, options["show_stderr"])
    solved = base[base["status"] == Status.OK]  # head has a longer time limit
    chosen = benchmarks.benchmark_selection
    found = [c for c in changes([solved, head], placed_in) if c.place in chosen[c.benchmark]]
    if not any(change.ratio.n for change in found):
        raise InputError("nothing was compared: choose a cost or an error that both commits have")
    marks = print_changes(found, [base, head], options)
    if marks & set(WORSE):
        print("\nSOME BENCHMARKS HAVE CHANGED SIGNIFICANTLY.\nPERFORMANCE DECREASED.")
        return 1
    if marks & set(BETTER):
        print("\nSOME BENCHMARKS HAVE CHANGED SIGNIFICANTLY.\nPERFORMANCE INCREASED.")
    else:
        print("\nBENCHMARKS NOT SIGNIFICANTLY CHANGED.")
    return 2 if len(failed) else 0
