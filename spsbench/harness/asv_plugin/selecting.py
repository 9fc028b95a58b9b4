"""Which benchmarks a command finds, which cells it skips, and where it stores."""

import copy
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from asv.benchmarks import Benchmarks
from asv.environment import ExistingEnvironment

from ..commits.git import differs_from
from ..results.asv_files import SUMMARY
from ..suites import is_ours
from .machines import ENVIRONMENT_LABEL
from .planning import request_in


@contextmanager
def variables(values: Mapping[str, str]) -> Iterator[None]:
    """Set them for the processes that start in this block."""
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)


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


def run(original: Any, conf: Any, **options: Any) -> Any:
    """ASV is not told to skip, as it would skip a whole benchmark for one stored cell."""
    conf.request = replace(
        request_in(conf),
        keeps_solved=options.pop("skip_successful", False),
        keeps_failed=options.pop("skip_failed", False),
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
