"""In place of ASV's runner: race the chosen cells, record each solve, and give ASV the medians."""

import itertools
import math
import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

from asv.commands import asv_profiling, find, run
from asv.console import log
from asv.results import Results
from asv.runner import BenchmarkResult

from ...measuring.cells import PROFILES, Cell, Effort, Record, current_profile
from ...measuring.records import cell_key, chosen, measure, outcome, read_records
from ...model.errors import InputError
from ..anchors import against_anchors
from ..stored import hardware, run_details
from ..suites import suites
from .building import side_in
from .wrapping import wrap

FEW = 4  # so many cells are measured even if the profile has none of them


def install() -> None:
    wrap(Results, "load_data", _note_the_file)
    for command in run, find, asv_profiling:
        wrap(command, "run_benchmarks", _race)


def _note_the_file(load_data: Any, results: Any, folder: str) -> None:
    """ASV calls this if it will store. A file names one hardware, which it would overwrite."""
    if (file := Path(folder, results._filename)).is_file():
        before, now = hardware(Results.load(str(file)).params), hardware(results.params)
        if before != now:
            raise InputError(
                f"{file} was measured on other hardware ({before}) than this ({now}); "
                "give this machine another name with --machine"
            )
    load_data(results, folder)
    results.records = file.with_suffix(".jsonl")


def _race(run_others: Any, benchmarks: Any, env: Any, results: Any = None, **options: Any) -> Any:
    ours = {name: suites().get(name.rpartition(".")[0]) for name in benchmarks}
    ours = {name: suite for name, suite in ours.items() if suite}
    if others := benchmarks.filter_out(ours):
        results = run_others(others, env, results, **options)
    results, conf = results or Results.unnamed(), benchmarks._conf
    if not ours:
        return results
    plan, side = _plan(benchmarks, ours, bool(options.get("quick"))), side_in(env)
    plan = {replace(cell, side=side): effort for cell, effort in plan.items()}
    plan = against_anchors(plan, conf, results.commit_hash or env.installed_commit_hash)
    path, details = getattr(results, "records", None), {}
    if path:
        details = run_details(results.params, results.commit_hash, results.env_name, results.date)
        details["trial"] = bool(options.get("quick")) or current_profile() == "smoke"
    keep, append = getattr(conf, "keep", ()), bool(options.get("append_samples"))
    with patch.dict(os.environ, env.env_vars):
        new = measure(plan, path, details, keep, append)
        profile = _profile(plan) if options.get("profile") else None
    for records in _by_cell([record for record in new if record["side"] != "anchor"]).values():
        log.info(_summary(records))
    cells = _by_cell(chosen(read_records(path)) if path else new)
    statuses = {record["status"] for cell in plan for record in cells[_key(cell.columns)]}
    if nothing := statuses == {"skipped"}:
        log.error("Nothing was measured: this commit declines every cell that was chosen")
    for name, benchmark in benchmarks._all_benchmarks.items():
        if (suite := suites().get(name.rpartition(".")[0])) in ours.values():
            values, samples = _values(suite, name.rpartition(".track_")[2], cells)
            numbers = [sample and 1 for sample in samples]
            code = int(nothing or outcome(new) == "failed")
            values = [None] * len(values) if nothing else values
            result = BenchmarkResult(values, samples, numbers, code, "", profile)
            results.add_result(benchmark, result, record_samples=True)
    return results


def _plan(benchmarks: Any, ours: dict[str, Any], quick: bool) -> dict[Cell, Effort]:
    profile, efforts = current_profile(), {}
    for name, suite in sorted(
        ours.items(), key=lambda pair: list(suites().values()).index(pair[1])
    ):
        grid = list(itertools.product(*suite.params))
        for cell in filter(
            None, (_cell(suite, grid[k]) for k in benchmarks.benchmark_selection[name])
        ):
            efforts[cell] = suite.effort(cell, profile)
    plan = {cell: effort for cell, effort in efforts.items() if effort}
    if not plan and not 0 < len(efforts) <= FEW:
        raise InputError(
            f"nothing was measured: the profile {profile} has none of these {len(efforts)} cells; "
            f"set SPSBENCH_PROFILE, or choose at most {FEW}"
        )
    plan = plan or dict.fromkeys(efforts, replace(PROFILES[profile], time_limit=3600))
    return {
        cell: replace(effort, instances=1) if quick else effort for cell, effort in plan.items()
    }


def _cell(suite: Any, params: tuple[Any, ...]) -> Cell | None:
    """None in a suite that has no case yet."""
    try:
        return suite.labelled(*params)
    except InputError:
        return None


def _profile(plan: dict[Cell, Effort]) -> bytes:
    cell, effort = next(iter(plan.items()))
    (record,) = measure({replace(cell, job="profile"): replace(effort, instances=1)}, None, {})
    if "profile" not in record:
        raise InputError(f"nothing was profiled on {cell.name}: {record['reason']}")
    return bytes.fromhex(record["profile"])


def _key(record: Record) -> tuple[str, ...]:
    return cell_key(record | {"side": ""})


def _by_cell(records: list[Record]) -> dict[tuple[str, ...], list[Record]]:
    cells = defaultdict(list)
    for record in records:
        cells[_key(record)].append(record)
    return dict(cells)


def _values(suite: Any, column: str, cells: dict[Any, list[Record]]) -> tuple[list[Any], list[Any]]:
    """ASV's marks are NaN for a cell that was not measured, and None for one that failed."""
    values: list[Any] = []
    samples = []
    for params in itertools.product(*suite.params):
        records = cells.get(_key(cell.columns), []) if (cell := _cell(suite, params)) else []
        solved = (
            sum(record["status"] in ("ok", "skipped") for record in records) >= len(records) / 2
        )
        samples.append((solved and suite.values(records, column, *params)) or None)
        values.append(median(samples[-1]) if samples[-1] else math.nan if solved else None)
    return values, samples


def _summary(records: list[Record]) -> str:
    solved = [record for record in records if record["status"] == "ok"]
    name = "{suite}: {problem} {size}², {strategy}".format(**records[0])
    parts = [
        f"{column} {median(record[column] for record in solved):.3g}"
        for column in ("seconds", "gap", "peak_images")
        if solved and column in solved[0]
    ]
    causes = dict.fromkeys(f"{r['status']}: {r['reason']}" for r in records if "reason" in r)
    return f"{name}: {', '.join([*parts, *list(causes)[:1]])}"
