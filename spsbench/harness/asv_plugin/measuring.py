"""In place of ASV's runner: measure the chosen cells, record each solve, give ASV the medians."""

import base64
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from asv.console import log
from asv.results import Results

from ...errors import InputError
from ..commits.anchors import anchor_in
from ..commits.history import RELATIVE, add_summary, measure_commit, plan_for, unmeasured
from ..commits.project import opened
from ..measuring.cells import MAX_INSTANCES, Cell, Effort, Plan, current_profile
from ..measuring.records import Record, Row, Status, read_rows
from ..measuring.store import measure, note_cells, request_of
from ..measuring.watching import watched
from ..results import asv_files, kinds
from ..results.reading import stored_in
from ..results.summary import summarise
from ..results.table import table_of
from ..results.tidy import tidy
from ..suites import is_ours, suite_of
from .building import side_in
from .planning import chosen_of_the_history, obey, plan_of, refuse, request_in
from .selecting import variables
from .summaries import destination, sum_up

_LOGGED = ["problem", "sides", "strategy", "stop", "solved", "n", "median", "gap", "peak_images"]


def run_benchmarks(
    original: Any, benchmarks: Any, env: Any, results: Any = None, **options: Any
) -> Any:
    """ASV's `original` keeps the ordinary benchmarks."""
    results = results or Results.unnamed()
    ours = list(filter(is_ours, benchmarks))
    if ordinary := benchmarks.filter_out(ours + _skipped(benchmarks, results)):
        original(ordinary, env, results, **options)
    if not ours:
        return results

    refuse(options.get("run_rounds"), "--interleave-rounds", "`asv continuous` takes turns")
    is_quick = options.get("quick", False)
    is_trial = is_quick or current_profile() == "smoke"
    asked = obey(options.get("extra_params"), is_quick, options.get("launch_method"))

    def as_asked(plan: Plan) -> Plan:
        return {cell: replace(effort, **asked) for cell, effort in plan.items()}

    plan = as_asked(request_in(benchmarks._conf).plan or plan_of(benchmarks))
    of_the_history = as_asked(plan_for(chosen_of_the_history(benchmarks)))
    with variables(env.env_vars):
        if plan:
            _measure_alone(plan, benchmarks, env, results, is_trial, options)
        # The history is of commits, and takes no trial, unless nothing else is asked for.
        if of_the_history and (not plan or (env.can_install_project() and not is_trial)):
            _measure_history(of_the_history, benchmarks._conf, results, is_trial)
        elif not plan:
            raise InputError("nothing was measured: these cells do not exist")
    for _ in range(len(ours) * max(entry.get("rounds", 1) for entry in benchmarks.values())):
        log.step()
    return results


def _skipped(benchmarks: Any, results: Results) -> list[str]:
    """The stored benchmarks that ASV itself would skip, as under `-k`."""
    request, skipped = request_in(benchmarks._conf), []
    for name in results.get_result_keys(benchmarks):
        has_failed = None in results.get_result_value(name, benchmarks[name]["params"])
        if request.keeps(has_failed):
            skipped.append(name)
    return skipped


def _measure_alone(
    plan: Plan, benchmarks: Any, env: Any, results: Results, is_trial: bool, options: Any
) -> None:
    """On the code in ASV's environment."""
    conf, side, appends = benchmarks._conf, side_in(env), options.get("append_samples")
    request = request_in(conf)
    plan = {replace(cell, side=side): effort for cell, effort in plan.items()}
    file = None
    run: Row = {}
    if results._filename:
        file, run = destination(results, conf, is_trial)
        plan = _with_later_seeds(plan, file) if appends else plan
    if request.folder:
        run["measurement"] = request_of(request.folder)["measurement"]

    def keeps(records: list[Record]) -> bool:
        return appends or request.keeps(any(one.status == Status.FAILED for one in records))

    log.flush()  # or the progress bar would start within ASV's last line
    measured = measure(plan, file, run, keeps)
    if request.folder:
        note_cells(request.folder, run, measured)
    solves = table_of(record for records in measured.values() for record in records)
    shown = kinds.benchmarks(stored_in(Path(conf.results_dir), file)) if run else solves
    sum_up(results, benchmarks, shown, options.get("record_samples", False))
    _log_cells(solves, options.get("show_stderr", False))

    # One solve yields all benchmarks of its class, and is booked under `time_solve`.
    timed_last = sorted(filter(suite_of, benchmarks), key=lambda name: name.endswith(".time_solve"))
    booked_under = {asv_files.class_name(name): name for name in timed_last}
    for suite, seconds in solves.groupby("suite")["seconds"].sum().items():
        results.duration[booked_under[suite]] = seconds
        if options.get("profile"):
            cell = next(cell for cell in plan if cell.labels["suite"] == suite)
            results._profiles[booked_under[suite]] = _profile_of(cell, plan[cell])

    statuses = set(solves["status"])
    if is_declined := statuses == {Status.SKIPPED}:
        log.error("Nothing was measured: this commit declines every cell that was chosen")
    results.errcode[timed_last[-1]] = int(is_declined or Status.FAILED in statuses)


def _measure_history(plan: Plan, conf: Any, results: Results, is_trial: bool) -> None:
    """As `spsbench history` does, into its files."""
    folder, commit = Path(conf.results_dir), results.commit_hash
    if not commit:
        raise InputError("History measures commits: name some, or give --set-commit-hash")
    if not (left := unmeasured(plan, stored_in(folder), commit)):
        return log.info("History: already measured")
    log.flush()
    with opened(Path(conf.repo)) as project:
        anchor = anchor_in(project.repository, folder) or commit
        points = measure_commit(project, commit, left, folder, results.params, anchor, is_trial)
    if not request_in(conf).is_stored:  # `asv find` reads them here
        add_summary(results, points, [cell.name for cell in watched()])
    results.errcode[RELATIVE] = int(points["status"].ne(Status.OK).any())
    _log_table("Time over the anchor's", points[["line", "relative", "low", "high", "gap"]])


def _log_table(title: str, table: pd.DataFrame) -> None:
    text = table.dropna(axis=1, how="all").to_string(index=False, na_rep="", float_format="%.3g")
    log.info(f"{title}:\n{text}")


def _log_cells(solves: pd.DataFrame, with_tracebacks: bool) -> None:
    """A line for each, with its time beside its gap."""
    _log_table("Solves, with times in seconds", summarise(tidy(solves))[[*_LOGGED, "reason"]])
    if with_tracebacks:
        for traceback in filter(None, solves["traceback"].unique()):
            log.error(traceback)


def _with_later_seeds(plan: Plan, file: Path) -> Plan:
    """Each experiment goes on after the last of its instances that is stored."""
    unused = table_of(read_rows(file)).groupby("experiment")["seed"].max() + 1
    first = unused.clip(upper=MAX_INSTANCES - 1)
    return {
        cell: replace(effort, seeds=range(first.get(cell.experiment, 0), MAX_INSTANCES))
        for cell, effort in plan.items()
    }


def _profile_of(cell: Cell, effort: Effort) -> str:
    """As ASV stores it."""
    profiled = replace(cell, job="profile")
    (record,) = measure({profiled: Effort(1, effort.time_limit)})[profiled]
    if "profile" not in record.values:
        raise InputError(f"nothing was profiled on {cell.name}: {record.reason}")
    return base64.b64encode(zlib.compress(bytes.fromhex(record.values["profile"]))).decode()
