"""In place of ASV's runner: race the chosen cells, record each solve, and give ASV the medians."""

import base64
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from asv.console import log
from asv.results import Results

from ...errors import InputError
from ..commits.anchors import against_anchors, anchor_in
from ..commits.project import opened
from ..measuring.cells import MAX_INSTANCES, Cell, Effort, Plan, current_profile
from ..measuring.records import Record, Status, read_rows
from ..measuring.store import measure
from ..results import asv_files
from ..results.summary import summarise
from ..results.table import table_of
from ..results.tidy import tidy
from ..suites import suite_of
from .building import side_in
from .planning import obey, plan_of, refuse
from .selecting import variables
from .summaries import destination, stored_solves, sum_up

_LOGGED = ["problem", "sides", "strategy", "stop", "solved", "n", "median", "gap", "peak_images"]


def race(run_others: Any, benchmarks: Any, env: Any, results: Any = None, **options: Any) -> Any:
    """In place of ASV's `run_benchmarks`, which keeps the benchmarks that are not ours."""
    results, conf = results or Results.unnamed(), benchmarks._conf
    kept: Any = getattr(conf, "kept", {})
    ours = list(filter(suite_of, benchmarks))
    skipped = [  # by ASV itself, under `-k`
        name
        for name in results.get_result_keys(benchmarks)
        if kept.get(None in results.get_result_value(name, benchmarks[name]["params"]))
    ]
    if others := benchmarks.filter_out(ours + skipped):
        run_others(others, env, results, **options)
    if not ours:
        return results

    refuse(options.get("run_rounds"), "--interleave-rounds", "`asv continuous` takes turns")
    is_quick, appends = options.get("quick", False), options.get("append_samples")
    changes = obey(options.get("extra_params"), is_quick, options.get("launch_method"))
    plan = _on_sides(plan_of(benchmarks), env, conf, results.commit_hash)
    plan = {cell: replace(effort, **changes) for cell, effort in plan.items()}
    file, run = None, None
    if results._filename:
        file, run = destination(results, conf, is_quick or current_profile() == "smoke")
        plan = _with_later_seeds(plan, file) if appends else plan

    def keeps(records: list[Record]) -> bool:
        return appends or kept.get(any(record.status == Status.FAILED for record in records))

    with variables(env.env_vars):
        measured = measure(plan, file, run, keeps)
        solves = table_of(record for own in measured.values() for record in own)
        shown = stored_solves(conf, run) if run else solves
        sum_up(results, benchmarks, shown, options.get("record_samples", False))
        # One solve yields all benchmarks of its class, and is booked under `time_solve`.
        timed_last = sorted(ours, key=lambda name: name.endswith(".time_solve"))
        names = {asv_files.suite_of(name): name for name in timed_last}
        for suite, seconds in solves.groupby("suite")["seconds"].sum().items():
            results.duration[names[suite]] = seconds
            if options.get("profile"):
                cell = next(cell for cell in plan if cell.labels["suite"] == suite)
                results._profiles[names[suite]] = _profile_of(cell, plan[cell])

    log_cells(solves[solves["side"] != "anchor"], options.get("show_stderr", False))
    statuses = set(solves["status"])
    if is_declined := statuses == {Status.SKIPPED}:
        log.error("Nothing was measured: this commit declines every cell that was chosen")
    results.errcode[ours[0]] = int(is_declined or Status.FAILED in statuses)
    return results


def log_cells(solves: pd.DataFrame, with_tracebacks: bool) -> None:
    """A line for each, with its time beside its gap."""
    cells = summarise(tidy(solves.assign(side="")))[[*_LOGGED, "reason"]]
    table = cells.dropna(axis=1, how="all").to_string(index=False, na_rep="", float_format="%.3g")
    log.info(f"Solves, with times in seconds:\n{table}")
    if with_tracebacks:
        for traceback in filter(None, solves["traceback"].unique()):
            log.error(traceback)


def _on_sides(plan: Plan, env: Any, conf: Any, commit: str | None) -> Plan:
    """On the code in ASV's environment. The history's cells also run on the anchor's."""
    side = side_in(env)
    alone = {replace(cell, side=side): plan[cell] for cell in plan if not cell.side.name}
    anchored = {cell: plan[cell] for cell in plan if cell.side.name}
    if not anchored:
        return alone
    with opened(Path(conf.repo), Path(conf.env_dir, "commits")) as project:
        anchor = anchor_in(project.repository, Path(conf.results_dir)) or commit or "HEAD"
        return alone | against_anchors(anchored, project, side, anchor)


def _with_later_seeds(plan: Plan, file: Path) -> Plan:
    """Each experiment goes on after the last of its instances that is stored."""
    unused = table_of(read_rows(file)).groupby("experiment")["seed"].max() + 1
    first = unused.clip(upper=MAX_INSTANCES - 1)
    return {
        cell: replace(effort, seeds=range(first.get(cell.experiment, 0), MAX_INSTANCES))
        for cell, effort in plan.items()
    }


def _profile_of(cell: Cell, effort: Effort) -> str | None:
    """As ASV stores it."""
    if not cell.strategy:
        return None
    profiled = replace(cell, job="profile")
    (record,) = measure({profiled: Effort(1, effort.time_limit)})[profiled]
    if "profile" not in record.values:
        raise InputError(f"nothing was profiled on {cell.name}: {record.reason}")
    return base64.b64encode(zlib.compress(bytes.fromhex(record.values["profile"]))).decode()
