"""In place of ASV's runner: race the chosen cells, record each solve, and give ASV the medians."""

import base64
import itertools
import time
import zlib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from asv.console import log
from asv.results import Results

from ...commits.anchors import against_anchors, anchor_in
from ...commits.git import resolve
from ...commits.project import opened
from ...errors import InputError
from ...measuring.cells import MAX_INSTANCES, Cell, Effort, Plan, current_profile
from ...measuring.records import Record, Status, read_rows
from ...measuring.runner import races_of
from ...measuring.store import Measured, measure, standing
from ...results.summary import summarise
from ...results.table import table_of
from ...results.tidy import tidy
from ..suites import suite_of
from .building import side_in
from .planning import obey, plan_of, refuse
from .selecting import variables
from .summaries import records_file, run_of, stored_solves, sum_up


def race(run_others: Any, benchmarks: Any, env: Any, results: Any = None, **options: Any) -> Any:
    """In place of ASV's `run_benchmarks`, which keeps the benchmarks that are not ours."""
    results, conf = results or Results.unnamed(), benchmarks._conf
    kept = getattr(conf, "kept", set())
    ours = list(filter(suite_of, benchmarks))
    if others := benchmarks.filter_out([*ours, *_skipped(results, benchmarks, kept)]):
        run_others(others, env, results, **options)
    if not ours:
        return results
    refuse(options.get("run_rounds"), "--interleave-rounds", "`asv continuous` takes turns")
    is_quick, appends = bool(options.get("quick")), bool(options.get("append_samples"))
    changes = obey(options.get("extra_params"), is_quick, options.get("launch_method"))
    plan = _on_sides(plan_of(benchmarks), env, conf, results.commit_hash)
    plan = {cell: replace(effort, **changes) for cell, effort in plan.items()}
    folder, file, run = Path(conf.results_dir), None, {}
    if results._filename:
        file = records_file(results, folder)
        run = run_of(results, is_quick or current_profile() == "smoke")
        plan = _with_later_seeds(plan, file) if appends else plan

    began = time.time()
    with variables(env.env_vars):
        measured = measure(plan, file, run, lambda own: appends or _has_failed(own) in kept)
        lengths = _lengths_of_turns(measured, began)
        records = [record for own in measured.values() for record in own]
        solves = stored_solves(folder, run) if file else table_of(records)
        sum_up(results, benchmarks, solves, bool(options.get("record_samples")))
        for name, own in _by_benchmark(measured, ours).items():
            _add_details(results, name, own, lengths)
            if options.get("profile"):
                _add_profile(results, name, *next((c, plan[c]) for c in own))
    log_cells(records, bool(options.get("show_stderr")))
    if all(record.status == Status.SKIPPED for record in records):
        log.error("Nothing was measured: this commit declines every cell that was chosen")
        results.errcode[ours[0]] = 1
    return results


def log_cells(records: list[Record], with_tracebacks: bool) -> None:
    """A line for each, with its time beside its gap."""
    rows = table_of(record for record in records if record.key.side != "anchor").assign(side="")
    for cell in summarise(tidy(rows)).itertuples():
        numbers = {"seconds": cell.median, "gap": cell.gap, "peak_images": cell.peak_images}
        parts = [f"{name} {value:.3g}" for name, value in numbers.items() if pd.notna(value)]
        if cell.status != Status.OK:
            parts = [f"solved {cell.solved} of {cell.n}", f"{cell.status}: {cell.reason}"]
        log.info(f"{cell.suite}: {cell.problem} {cell.sides}, {cell.strategy}: {', '.join(parts)}")
    if with_tracebacks:
        for traceback in filter(None, rows["traceback"].unique()):
            log.error(traceback)


def _has_failed(records: list[Record]) -> bool:
    return any(record.status == Status.FAILED for record in records)


def _skipped(results: Results, benchmarks: Any, kept: set[bool]) -> list[str]:
    """What ASV itself would skip under `-k`."""
    return [
        name
        for name in results.get_result_keys(benchmarks)
        if (None in results.get_result_value(name, benchmarks[name]["params"])) in kept
    ]


def _on_sides(plan: Plan, env: Any, conf: Any, commit: str | None) -> dict[Cell, Effort]:
    """On the code in ASV's environment. The history's cells also run on the anchor's."""
    side = side_in(env)
    alone = {replace(cell, side=side): plan[cell] for cell in plan if not cell.side.name}
    anchored = {cell: plan[cell] for cell in plan if cell.side.name}
    if not anchored:
        return alone
    with opened(Path(conf.repo), Path(conf.env_dir, "commits")) as project:
        anchor = anchor_in(project.repository, Path(conf.results_dir))
        anchor = anchor or resolve(project.repository, commit or "HEAD")
        return alone | against_anchors(anchored, project, side, anchor)


def _with_later_seeds(plan: Plan, file: Path) -> dict[Cell, Effort]:
    """Each race goes on after the last instance that one of its cells has solved."""
    rows, unused = read_rows(file), defaultdict(int)
    for row, stands in zip(rows, standing(rows), strict=True):
        if stands and "experiment" in row:
            unused[row["experiment"]] = max(unused[row["experiment"]], row["seed"] + 1)
    later = {}
    for cells in races_of(plan):
        first = min(max(unused[cell.experiment] for cell in cells), MAX_INSTANCES - 1)
        later |= {cell: replace(plan[cell], seeds=range(first, MAX_INSTANCES)) for cell in cells}
    return later


def _by_benchmark(measured: Measured, names: list[str]) -> dict[str, Measured]:
    """Each class's cells, under one of its chosen benchmarks: `time_solve`, if it is among them."""
    timed_last = sorted(names, key=lambda name: name.endswith(".time_solve"))
    chief = {type(suite_of(name)).__name__: name for name in timed_last}
    by_benchmark: dict[str, Measured] = defaultdict(dict)
    for cell, records in measured.items():
        by_benchmark[chief[cell.labels["suite"]]][cell] = records
    return by_benchmark


def _lengths_of_turns(measured: Measured, began: float) -> dict[float, float]:
    """By the start of each new turn, the seconds until the next one, or until now."""
    turns = {record.values["turn"] for own in measured.values() for record in own}
    starts = [*sorted(turn for turn in turns if turn >= began), time.time()]
    return {start: end - start for start, end in itertools.pairwise(starts)}


def _add_details(
    results: Results, name: str, measured: Measured, lengths: dict[float, float]
) -> None:
    """Whether a solve failed, and how long they took, for `--durations`."""
    records = [record for own in measured.values() for record in own]
    turns = {record.values["turn"] for record in records}
    results.duration[name] = sum(lengths.get(turn, 0.0) for turn in turns)
    results.errcode[name] = int(_has_failed(records))


def _add_profile(results: Results, name: str, cell: Cell, effort: Effort) -> None:
    if not cell.strategy:
        return
    profiled = replace(cell, job="profile")
    (record,) = measure({profiled: Effort(1, effort.time_limit)})[profiled]
    if "profile" not in record.values:
        raise InputError(f"nothing was profiled on {cell.name}: {record.reason}")
    packed = zlib.compress(bytes.fromhex(record.values["profile"]))
    results._profiles[name] = base64.b64encode(packed).decode()
