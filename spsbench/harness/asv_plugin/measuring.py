"""In place of ASV's runner: race the chosen cells, record each solve, and give ASV the medians."""

import itertools
import math
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

from asv.console import log
from asv.results import Results
from asv.runner import BenchmarkResult

from ...commits.anchors import against_anchors, anchor_in
from ...commits.git import resolve
from ...commits.history import opened
from ...errors import InputError
from ...io.atomic import replacing
from ...measuring.cells import PROFILES, Cell, Effort, Plan, Record, current_profile
from ...measuring.records import read_records
from ...measuring.sets import cell_key, chosen, grouped, outcome
from ...measuring.store import measure
from ...results.asv_files import SUMMARY, column_of, hardware, run_details, suite_of
from ..suites import cell_of, suites
from .building import side_in
from .selecting import variables

FEW = 4  # so many cells are measured even if the profile has none of them


def race(run_others: Any, benchmarks: Any, env: Any, results: Any = None, **options: Any) -> Any:
    ours = {name: suites().get(name.rpartition(".")[0]) for name in benchmarks}
    ours = {name: suite for name, suite in ours.items() if suite}
    if others := benchmarks.filter_out(ours):
        results = run_others(others, env, results, **options)
    results, conf = results or Results.unnamed(), benchmarks._conf
    if not ours:
        return results
    plan, side = _plan(benchmarks, ours, bool(options.get("quick"))), side_in(env)
    plan = {replace(cell, side=side): effort for cell, effort in plan.items()}
    if any(cell.suite == "History" for cell in plan):
        plan = _with_anchors(plan, conf, results.commit_hash or env.installed_commit_hash)
    path, details = _records_of(results, conf), {}
    if path:
        details = run_details(results.params, results.commit_hash, results.env_name, results.date)
        details["trial"] = bool(options.get("quick")) or current_profile() == "smoke"
    keep, append = getattr(conf, "keep", ()), bool(options.get("append_samples"))
    with variables(env.env_vars):
        new = measure(plan, path, details, keep, append)
        profile = _profile(plan) if options.get("profile") else None
    for records in grouped((r for r in new if r["side"] != "anchor"), _key).values():
        log.info(_summary(records))
    cells = grouped(chosen(read_records(path)) if path else new, _key)
    statuses = {record["status"] for cell in plan for record in cells[_key(cell.columns)]}
    if nothing := statuses == {"skipped"}:
        log.error("Nothing was measured: this commit declines every cell that was chosen")
    code = int(nothing or outcome(new) == "failed")
    for name, benchmark in benchmarks._all_benchmarks.items():
        if (suite := suites().get(name.rpartition(".")[0])) in ours.values():
            values, samples = _values(suite, column_of(name.rpartition(".")[2]), cells)
            values = [None] * len(values) if nothing else values
            numbers = [sample and 1 for sample in samples]
            result = BenchmarkResult(values, samples, numbers, code, "", profile)
            results.add_result(benchmark, result, record_samples=True)
    return results


def _records_of(results: Any, conf: Any) -> Path | None:
    """Their file, beside ASV's own, if ASV is going to store one."""
    if not results._filename:
        return None
    if (file := Path(conf.results_dir, results._filename)).is_file():
        before, now = hardware(Results.load(str(file)).params), hardware(results.params)
        if before != now:  # a file names one hardware, which ASV would overwrite
            raise InputError(
                f"{file} was measured on other hardware ({before}) than this ({now}); "
                "give this machine another name with --machine"
            )
        _set_aside_what_has_no_records(results, file)
    return file.with_suffix(".jsonl")


def _set_aside_what_has_no_records(results: Any, file: Path) -> None:
    """What plain ASV or an early release stored would be overwritten. It moves to NAME.json.1."""
    classes = {name.rpartition(".")[2] for name in suites()}
    whole = [
        name
        for name in results.get_all_result_keys()
        if suite_of(name) in classes and results.benchmark_version.get(name) != SUMMARY
    ]
    if whole:
        names = (file.with_name(f"{file.name}.{number}") for number in itertools.count(1))
        content = file.read_bytes()
        kept = next(name for name in names if not name.exists() or name.read_bytes() == content)
        with replacing(kept) as scratch:
            scratch.write_bytes(content)
        for name in whole:
            results.remove_result(name)
        results.save(str(file.parents[1]))


def _plan(benchmarks: Any, ours: dict[str, Any], quick: bool) -> dict[Cell, Effort]:
    profile, efforts = current_profile(), {}
    for suite in suites().values():
        names = [name for name in ours if ours[name] is suite]
        places = {place for name in names for place in benchmarks.benchmark_selection[name]}
        for place, cell in enumerate(_grid(suite).values() if places else ()):
            if cell and place in places:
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


@cache
def _grid(suite: Any) -> dict[tuple[Any, ...], Cell | None]:
    return {params: cell_of(suite, params) for params in itertools.product(*suite.params)}


def _with_anchors(plan: Plan, conf: Any, commit: str | None) -> dict[Cell, Effort]:
    with opened(Path(conf.repo), Path(conf.env_dir, "anchors")) as project:
        repository = project.repository
        anchor = anchor_in(repository, Path(conf.results_dir)) or resolve(
            repository, commit or "HEAD"
        )
        return against_anchors(plan, anchor, project.source, cache(project.side))


def _profile(plan: Plan) -> bytes:
    cell, effort = next(iter(plan.items()))
    (record,) = measure({replace(cell, job="profile"): replace(effort, instances=1)}, None, {})
    if "profile" not in record:
        raise InputError(f"nothing was profiled on {cell.name}: {record['reason']}")
    return bytes.fromhex(record["profile"])


def _key(record: Record) -> tuple[str, ...]:
    return cell_key(record | {"side": ""})


def _values(suite: Any, column: str, cells: dict[Any, list[Record]]) -> tuple[list[Any], list[Any]]:
    """ASV's marks are NaN for a cell that was not measured, and None for one that failed."""
    values: list[Any] = []
    samples = []
    for params, cell in _grid(suite).items():
        records = cells.get(_key(cell.columns), []) if cell else []
        is_sound = sum(r["status"] in ("ok", "skipped") for r in records) >= len(records) / 2
        own = suite.values(records, column, *params) if is_sound else []
        samples.append(own or None)
        values.append(median(own) if own else math.nan if is_sound else None)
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
