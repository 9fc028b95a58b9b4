"""Which benchmarks a command finds, which cells it skips, and where it stores."""

import os
import re
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from asv.benchmarks import Benchmarks
from asv.environment import ExistingEnvironment

from ...cases.catalogue import entries
from ..commits.git import differs_from
from ..results.asv_files import SUMMARY
from ..suites import suite_of
from .machines import ENVIRONMENT_LABEL

variables = partial(patch.dict, os.environ)  # sets them for the processes started in its block
# By class, or else by method: the methods of releases that select the same cells.
_FORMER_METHODS = {
    "FFTPair": "time_pair",
    "Startup": "time_first_solution",
    "track_peak_bytes": "peakmem_solve",
    "track_peak_images": "track_images",
    "time_solve": "track_seconds track_seed track_started track_turn track_checksum "
    "track_transforms track_jaccard track_fft_pair track_grain track_matrix_seconds",
}


def discover(
    original: Any,
    conf: Any,
    repo: Any,
    environments: Any,
    commits: Any,
    regex: Any = None,
    check: bool = False,
) -> Benchmarks:
    """In this Python, whose catalogue the classes read."""
    for environment in environments:
        environment.create()
    here = ExistingEnvironment(conf, sys.executable, {}, {})
    with variables(ASV_PYTHONPATH=os.getenv("PYTHONPATH", "")):
        found = original(conf, repo, [here], commits, regex, check)
    chosen = found.benchmark_selection
    for name in filter(suite_of, chosen):
        benchmark = found._all_benchmarks[name]
        benchmark["version"] = SUMMARY
        released = Benchmarks(conf, _as_released(benchmark), regex)
        chosen[name] = set(chosen[name]).union(*released.benchmark_selection.values())
        if chosen[name]:
            found[name] = benchmark
    return found


def run(original: Any, conf: Any, **options: Any) -> Any:
    """`conf.kept` tells `measuring.race` whether stored cells stay, by whether they failed."""
    conf.kept = {False: options.pop("skip_successful", 0), True: options.pop("skip_failed", 0)}
    commit = options.get("set_commit_hash")
    is_modified = commit and differs_from(Path(conf.repo), commit)
    label = os.getenv(ENVIRONMENT_LABEL, "modified" if is_modified else "existing")
    with variables({ENVIRONMENT_LABEL: label}):
        if options.get("dry_run"):
            return without_storing(original, conf, **options)
        return original(conf, **options)


def without_storing(command: Any, conf: Any, *args: Any, **options: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder, patch.object(conf, "results_dir", folder):
        return command(conf, *args, **options)


def _as_released(benchmark: dict[str, Any]) -> list[dict[str, Any]]:
    """The benchmark under each name that it has had, with the former names of its cases."""
    cases = {f"'{case.name}": f"'{case.former}" for case in entries() if case.former}
    params = [
        [re.sub("^'[^' ]+", lambda name: cases.get(name[0], name[0]), value) for value in axis]
        for axis in benchmark["params"]
    ]
    module, suite, method = benchmark["name"].split(".")
    former_class = f"costs.{suite}" if module == "resources" else f"{module}.{suite}Scores"
    former_methods = _FORMER_METHODS.get(suite) or _FORMER_METHODS.get(method, "")
    return [
        {"name": f"{prefix}.{name}", "params": params}
        for prefix in (f"{module}.{suite}", former_class)
        for name in (method, *former_methods.split())
    ]
