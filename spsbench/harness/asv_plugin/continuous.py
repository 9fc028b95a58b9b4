"""`asv continuous`: the gate judges our cells, ASV the ordinary benchmarks, in one table."""

import math
import re
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path
from sysconfig import get_python_version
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
from ..commits.history import asv_results
from ..commits.profiles import in_words
from ..commits.project import opened
from ..measuring.records import append_row
from ..results import kinds
from ..results.comparison import Comparison
from ..results.reading import stored_in
from ..suites import benchmark_name, is_ours
from .comparing import BETTER, WORSE, Line, judged_by_asv, line_of, mark_of, print_table
from .planning import chosen_cells, chosen_of_the_history, obey, plan_of, refuse
from .summaries import destination, sum_up

ENVIRONMENT = f"continuous-py{get_python_version()}"
_NOT_FOR_RUNS = "branch", "base", "factor", "split", "only_changed", "sort", "use_stats"
_CHANGED = "\nSOME BENCHMARKS HAVE CHANGED SIGNIFICANTLY.\nPERFORMANCE {}."


def run(_: Any, conf: Any, **options: Any) -> int:
    """The status is the gate's: 1 if anything got worse, and else 2 if something is unknown."""
    try:
        marks, is_incomplete = _compare(conf, options)
    except InputError as error:
        log.error(f"Could not measure: {error}")
        return 2
    if marks & set(WORSE):
        print(_CHANGED.format("DECREASED"))
        return 1
    if is_incomplete:
        print("\nSOME BENCHMARKS COULD NOT BE COMPARED.")
        return 2
    has_improved = marks & set(BETTER)
    print(
        _CHANGED.format("INCREASED") if has_improved else "\nBENCHMARKS NOT SIGNIFICANTLY CHANGED."
    )
    return 0


def _compare(conf: Any, options: Any) -> tuple[set[str], bool]:
    """Print the table and the gate's reasons. Returns its marks, and whether it is incomplete."""
    benchmarks = Benchmarks.discover(conf, get_repo(conf), [], [None], options["bench"])
    if not benchmarks:
        raise InputError("no benchmark was selected")
    head = resolve(Path(conf.repo), options["branch"])
    outcome = Outcome(resolve(Path(conf.repo), options["base"] or f"{head}^"), head, 0, 0)
    lines, is_incomplete = [], False
    if any(map(is_ours, benchmarks)):
        lines = _gate(conf, benchmarks, outcome, options)
        is_incomplete = outcome.verdict == Verdict.UNMEASURED
    commits = [outcome.base, head]  # the gate takes the merge base
    if ordinary := list(filterfalse(is_ours, benchmarks)):
        asvs_lines, has_failed = _run_ordinary(conf, ordinary, commits, options)
        lines += asvs_lines
        is_incomplete |= has_failed
    print_table(lines, commits, options)
    for finding in outcome.findings:
        outcome.notes += [f"{finding.case.name}: {reason}" for reason in finding.reasons]
        outcome.notes += [f"  {in_words(at)}" for grown in finding.places.values() for at in grown]
    if outcome.notes:
        print("", *outcome.notes, sep="\n")
    _store(conf, benchmarks, outcome, options)
    return {line.mark for line in lines}, is_incomplete


def _gate(conf: Any, benchmarks: Any, outcome: Outcome, options: Any) -> list[Line]:
    """At the default factor, 1.1, its thresholds are those of `spsbench gate`."""
    pythons = set(options["env_spec"] or ())
    others = pythons - {":same", "existing:same", "existing"}
    refuse(others, "--environment or --python", "the gate uses this Python")
    asked = obey(options["attribute"], options["quick"], options["launch_method"])
    if "instances" in asked:
        outcome.notes.append("The gate chose its own rounds, whatever --quick or -a repeat say.")
    outcome.threshold = options["factor"] - 1
    outcome.counter_threshold = outcome.threshold / 2

    limits = chosen_of_the_history(benchmarks)
    for cell, effort in plan_of(benchmarks).items() if options["bench"] else ():
        limits.setdefault(replace(cell, job="solve"), effort.time_limit)
    limits = {cell: asked.get("time_limit", limit) for cell, limit in limits.items()}
    if not limits:
        raise InputError("these cells do not exist")
    log.flush()
    with opened(Path(conf.repo)) as project:
        run_gate(project, outcome, None, None, same_libraries=bool(pythons), limits=limits)
    chosen = reversed(chosen_cells(benchmarks))  # a cell of two classes has the first one's name
    names = {cell: benchmark_name(f"{prefix}.time_solve", place) for prefix, place, cell in chosen}
    return [_line(finding, names.get(finding.case), options) for finding in outcome.findings]


def _line(finding: Finding, name: str | None, options: Any) -> Line:
    """The gate has more reasons to fail a solve than its time."""
    ratio = finding.time or Comparison(math.nan, math.nan, math.nan, 0)
    mark = "+" if finding.status == Verdict.REGRESSION else mark_of(ratio, options)
    seconds = finding.seconds or [math.nan, math.nan]
    return line_of(mark, name or finding.case.name, "seconds", seconds, ratio)


def _store(conf: Any, benchmarks: Any, outcome: Outcome, options: Any) -> None:
    """The solves of the classes' cells, as trials: the two commits shared a core."""
    turns = {finding.case: finding.turns for finding in outcome.findings}
    cells = dict.fromkeys(cell for *_, cell in chosen_cells(benchmarks) if cell in turns)
    if not cells:
        return
    folder = Path(conf.results_dir)
    machine = Machine.load(machine_name=options["machine"], interactive=True)
    machine.save(folder)
    benchmarks.save()
    for side, commit in enumerate([outcome.base, outcome.head]):
        results = asv_results(folder, Path(conf.repo), vars(machine), commit, ENVIRONMENT)
        file, run = destination(results, conf, is_trial=True)
        for cell in cells:
            for turn in turns[cell]:
                append_row(file, turn[side].row() | run | {**cell.labels, "side": ""})
        solves = kinds.benchmarks(stored_in(folder, file))
        sum_up(results, benchmarks, solves, options["record_samples"])
        results.save(folder)


def _run_ordinary(
    conf: Any, names: list[str], commits: list[str], options: Any
) -> tuple[list[Line], bool]:
    """As ASV's own command does. Returns their lines, and whether a build or a benchmark failed."""
    is_one_of_them = f"^(?=(?:{'|'.join(map(re.escape, names))})(?:\\(| |$))"
    bench = f"{is_one_of_them}.*(?:{'|'.join(options['bench'] or [])})"
    for_the_run = {name: options[name] for name in options if name not in _NOT_FOR_RUNS}
    ran: dict[str, Any] = {}
    status = Run.run(conf, **for_the_run | {"bench": bench}, range_spec=commits[::-1], _returns=ran)
    environments = [environment.name for environment in ran["environments"]]
    where = {"machine": ran["machine_params"]["machine"], "env_names": environments}
    lines = judged_by_asv(conf, commits, options | where)
    return [line for line in lines if re.search(bench, line.name)], bool(status)
