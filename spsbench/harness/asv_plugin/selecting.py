"""Which benchmarks a command finds, which cells it skips, and where it stores."""

import copy
import os
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from asv.benchmarks import Benchmarks
from asv.environment import ExistingEnvironment

from ..commits.git import differs_from
from ..commits.history import RELATIVE
from ..results.asv_files import SUMMARY
from ..suites import is_ours
from .machines import ENVIRONMENT_LABEL
from .planning import request_in

# Sets them for the processes that start in its block.
variables = partial(patch.dict, os.environ)


def discover(
    original: Any, conf: Any, repo: Any, environments: Any, *arguments: Any, **options: Any
) -> Benchmarks:
    """In this Python, whose catalogue the classes read."""
    for environment in environments:
        environment.create()
    here = ExistingEnvironment(conf, sys.executable, {}, {})
    with variables({"ASV_PYTHONPATH": os.getenv("PYTHONPATH", "")}):
        benchmarks = original(conf, repo, [here], *arguments, **options)
    for name in filter(is_ours, benchmarks._all_benchmarks):
        benchmarks._all_benchmarks[name]["version"] = SUMMARY
    return benchmarks


def judged_results(original: Any, *where: str) -> Iterator[Any]:
    """The stored results that ASV may skip and compare: the ordinary ones, and the History's."""
    for results in original(*where):
        for name in set(filter(is_ours, results.get_all_result_keys())) - {RELATIVE}:
            results.remove_result(name)
        yield results


def run(original: Any, conf: Any, **options: Any) -> Any:
    """Our classes skip cell by cell, where ASV would skip a whole benchmark for one stored cell."""
    conf.request = replace(
        request_in(conf),
        keeps_solved=options.get("skip_successful", False),
        keeps_failed=options.get("skip_failed", False),
    )
    commit = options.get("set_commit_hash")
    is_modified = commit and differs_from(Path(conf.repo), commit)
    label = os.getenv(ENVIRONMENT_LABEL, "modified" if is_modified else "existing")
    with variables({ENVIRONMENT_LABEL: label}):
        if options.get("dry_run"):
            return without_storing(original, conf, **options)
        return original(conf, **options)


def without_storing(command: Any, conf: Any, *arguments: Any, **options: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        conf = copy.copy(conf)
        conf.results_dir, conf.request = folder, replace(request_in(conf), is_stored=False)
        return command(conf, *arguments, **options)
