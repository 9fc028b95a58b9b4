"""`asv continuous`: the gate judges our cells, ASV the ordinary benchmarks, in one table."""

import math
import re
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path
from typing import Any

from asv.benchmarks import Benchmarks
from asv.commands.run import Run
from asv.console import log
from asv.machine import Machine
from asv.repo import get_repo

from ...errors import InputError
from ..commits.gate.outcome import Outcome
from ..commits.gate.rules import Finding, Verdict
from ..commits.gate.run import run_gate
from ..commits.git import resolve
from ..commits.history import exported_run
from ..commits.profiles import in_words
from ..commits.project import opened
from ..measuring.cells import Cell
from ..measuring.records import append_row
from ..suites import benchmark_name, cells_of, is_ours, points, suite_of
from .comparing import BETTER, WORSE, Change, mark_of, of_ordinary, print_table
from .planning import chosen_of_the_history, obey, plan_of, refuse
from .summaries import destination, stored_solves, sum_up

_SAME_PYTHON = {":same", "existing:same", "existing"}
_NOT_FOR_RUNS = "branch", "base", "factor", "split", "only_changed", "sort", "use_stats"


def run(_: Any, conf: Any, **options: Any) -> int:
    """The status is the gate's: 1 if anything got worse, and else 2 if something is unknown."""
    try:
        changes, notes, is_complete = _compare(conf, options)
    except InputError as error:
        log.error(f"Could not measure: {error}")
        return 2
    marks = {line.mark for line in changes}
    if notes:
        print("", *notes, sep="\n")
    if marks & set(WORSE):
        print("\nSOME BENCHMARKS HAVE CHANGED SIGNIFICANTLY.\nPERFORMANCE DECREASED.")
        return 1
    if not is_complete:
        print("\nSOME BENCHMARKS COULD NOT BE COMPARED.")
        return 2
    if marks & set(BETTER):
        print("\nSOME BENCHMARKS HAVE CHANGED SIGNIFICANTLY.\nPERFORMANCE INCREASED.")
    else:
        print("\nBENCHMARKS NOT SIGNIFICANTLY CHANGED.")
    return 0


def _compare(conf: Any, options: Any) -> tuple[list[Change], list[str], bool]:
    """Print the table. Returns its lines, the notes below it, and whether all was measured."""
    benchmarks = Benchmarks.discover(conf, get_repo(conf), [], [None], options["bench"])
    if not benchmarks:
        raise InputError("no benchmark was selected")
    head = resolve(Path(conf.repo), options["branch"])
    commits = [resolve(Path(conf.repo), options["base"] or f"{head}^"), head]
    changes, notes, is_complete = [], [], True
    if any(map(is_ours, benchmarks)):
        outcome = _gate(conf, benchmarks, commits, options)
        commits = [outcome.base, outcome.head]  # base may have become the merge base
        changes += [_line_of(finding, options) for finding in outcome.findings]
        notes = [*outcome.notes, *(why for finding in outcome.findings for why in _why(finding))]
        is_complete = outcome.verdict != Verdict.UNMEASURED
    if ordinary := list(filterfalse(is_ours, benchmarks)):
        lines, has_failed = _run_ordinary(conf, ordinary, commits, options)
        changes += lines
        is_complete &= not has_failed
    print_table(changes, commits, options)
    return changes, notes, is_complete


def _gate(conf: Any, benchmarks: Any, commits: list[str], options: Any) -> Outcome:
    """At the default factor, 1.1, its thresholds are those of `spsbench gate`."""
    pythons = set(options["env_spec"] or ())
    refuse(pythons - _SAME_PYTHON, "--environment or --python", "the gate uses this Python")
    refuse(options["append_samples"], "--append-samples", "the gate needs new solves")
    refuse(options["interleave_rounds"] is False, "--no-interleave-rounds", "commits take turns")
    refuse(not options["use_stats"], "--no-stats", "the gate decides by an interval")
    asked = obey(options["attribute"], options["quick"], options["launch_method"])
    limits = chosen_of_the_history(benchmarks)
    if options["bench"]:  # the gate compares whole solves, with their peak memory
        plan = plan_of(benchmarks)
        solves = (cell for cell in plan if cell.job != "startup")
        limits = {replace(cell, job="solve"): plan[cell].time_limit for cell in solves} | limits
    if not limits:
        raise InputError("the gate compares solves, and none was selected")
    limits = {cell: asked.get("time_limit", limit) for cell, limit in limits.items()}

    outcome = Outcome(commits[0], commits[1], threshold=0, counter_threshold=0)
    outcome.threshold = options["factor"] - 1  # which ASV lets pass 100 %
    outcome.counter_threshold = outcome.threshold / 2
    if "instances" in asked:
        outcome.notes.append("The gate chose its own rounds, whatever --quick or -a repeat say.")
    log.flush()
    with opened(Path(conf.repo)) as project:
        run_gate(project, outcome, None, None, same_libraries=bool(pythons), limits=limits)
    _store(conf, benchmarks, outcome, options)
    return outcome


def _store(conf: Any, benchmarks: Any, outcome: Outcome, options: Any) -> None:
    """The timed solves of our classes, as two runs whose turns show that they are paired."""
    of_a_class = [finding for finding in outcome.findings if "suite" in finding.case.labels]
    if not (turns := [turn for finding in of_a_class for turn in finding.turns]):
        return
    machine = vars(Machine.load(machine_name=options["machine"], interactive=True))
    benchmarks.save()
    for commit, records in zip((outcome.base, outcome.head), zip(*turns, strict=True), strict=True):
        results = exported_run(Path(conf.repo), commit, Path(conf.results_dir), machine)
        file, run = destination(results, conf, options["quick"])
        for record in records:
            append_row(file, record.row() | run | {"side": "", "batch": turns[0][0].values["turn"]})
        sum_up(results, benchmarks, stored_solves(conf, run), options["record_samples"])
        results.save(conf.results_dir)


def _line_of(finding: Finding, options: Any) -> Change:
    """The gate alone says what is worse."""
    mark = {Verdict.REGRESSION: "+", Verdict.OK: " "}.get(finding.status, "x")
    line = Change(mark, _name_of(finding.case), "seconds", *finding.seconds or (math.nan, math.nan))
    if not finding.time:
        return line
    is_faster = mark == " " and mark_of(finding.time, options) == "-"
    return line._replace(mark="-" if is_faster else mark, ratio=finding.time)


def _why(finding: Finding) -> list[str]:
    """The gate's reasons, and the functions or arrays that grew."""
    places = [f"  {in_words(place)}" for places in finding.places.values() for place in places]
    reasons = f"{finding.case.name}: {'; '.join(finding.reasons)}"
    return [reasons, *places] if finding.reasons else []


def _name_of(cell: Cell) -> str:
    """As `--bench` would select it."""
    suite = suite_of(timed := f"solves.{cell.labels.get('suite')}.time_solve")
    if not suite:
        return cell.name
    place = next(place for place, own in cells_of(suite).items() if own == cell)
    return benchmark_name(timed, points(suite)[place])


def _run_ordinary(
    conf: Any, names: list[str], commits: list[str], options: Any
) -> tuple[list[Change], bool]:
    """As ASV's own command does. Returns their lines, and whether a build or a benchmark failed."""
    is_one_of_them = f"^(?=(?:{'|'.join(map(re.escape, names))})(?:\\(|$))"
    bench = [f"{is_one_of_them}.*(?:{pattern})" for pattern in options["bench"] or [""]]
    for_the_run = {name: options[name] for name in options if name not in _NOT_FOR_RUNS}
    ran: dict[str, Any] = {}
    status = Run.run(conf, **for_the_run | {"bench": bench}, range_spec=commits[::-1], _returns=ran)
    if not ran:
        raise InputError("ASV ran none of the ordinary benchmarks")
    where = {
        "bench": bench,
        "machine": ran["machine_params"]["machine"],
        "env_names": [environment.name for environment in ran["environments"]],
    }
    return list(of_ordinary(conf, commits, options | where)), bool(status)
