"""Which benchmarks a command finds, which cells it skips, and where it stores."""

import copy
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from asv.benchmarks import Benchmarks
from asv.environment import ExistingEnvironment

from ...cases.catalogue import entries
from ...commits.git import differs_from
from ...results.asv_files import SUMMARY
from ..suites import suite_of
from .machines import ENVIRONMENT_LABEL

_BOOKKEEPING = "seed started turn checksum transforms jaccard fft_pair grain matrix_seconds"


def discover(
    original: Any,
    conf: Any,
    repo: Any,
    environments: Any,
    commits: Any,
    regex: Any = None,
    **rest: Any,
) -> Benchmarks:
    """In this Python, whose catalogue the classes read."""
    for environment in environments:
        environment.create()
    here = [ExistingEnvironment(conf, sys.executable, {}, {})]
    with variables({"ASV_PYTHONPATH": os.environ.get("PYTHONPATH", "")}):
        found = original(conf, repo, here, commits, regex, **rest)
    former = []
    for name, benchmark in found._all_benchmarks.items():
        if suite_of(name):
            benchmark["version"] = SUMMARY
            former += [then | {"now": name} for then in _as_released(benchmark)]
    for then in former if regex else ():
        for places in filter(None, Benchmarks(conf, [then], regex).benchmark_selection.values()):
            name, chosen = then["now"], found.benchmark_selection
            found[name], chosen[name] = (
                found._all_benchmarks[name],
                sorted({*chosen[name], *places}),
            )
    return found


def run(original: Any, conf: Any, *args: Any, **options: Any) -> Any:
    """`conf.kept` tells `measuring.race` which stored cells stay, by whether they failed."""
    flags = {False: "skip_successful", True: "skip_failed"}
    conf.kept = {has_failed for has_failed, flag in flags.items() if options.pop(flag, False)}
    commit, label = options.get("set_commit_hash"), os.environ.get(ENVIRONMENT_LABEL)
    if commit and not label and differs_from(Path(conf.repo), commit):
        label = "modified"
    with variables({ENVIRONMENT_LABEL: label or "existing"}):
        if options.get("dry_run"):
            return without_storing(original, conf, *args, **options)
        return original(conf, *args, **options)


def without_storing(command: Any, conf: Any, *args: Any, **options: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        return command(with_results_in(conf, folder), *args, **options)


def with_results_in(conf: Any, folder: str) -> Any:
    changed = copy.copy(conf)
    changed.results_dir = folder
    return changed


@contextmanager
def variables(values: Mapping[str, str]) -> Iterator[None]:
    """Set for the processes that are started meanwhile."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def _as_released(benchmark: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The benchmark under each name that it has had, with the former names of its cases."""
    params = benchmark["params"]
    for case in entries():
        if case.former:
            renamed = {f"{case.name!r}": repr(case.former), f"'{case.name} ": f"'{case.former} "}
            for now, then in renamed.items():
                params = [[value.replace(now, then) for value in axis] for axis in params]
    for name in benchmark["name"], *_former_names(benchmark["name"]):
        yield {"name": name, "params": params}


def _former_names(name: str) -> Iterator[str]:
    module, suite, method = name.split(".")
    if module == "solves":
        yield f"solves.{suite}Scores.{method}"
    if method == "time_solve":
        yield f"solves.{suite}.track_seconds"
        columns = "seconds", *_BOOKKEEPING.split()
        yield from (f"solves.{suite}Scores.track_{column}" for column in columns)
    if module == "resources":
        timed = {"FFTPair": "time_pair", "Startup": "time_first_solution"}
        others = {"track_peak_bytes": "peakmem_solve", "track_peak_images": "track_images"}
        yield f"costs.{suite}.{timed.get(suite) or others.get(method, method)}"
