"""Which benchmarks a command finds, which cells it skips, and where it stores."""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from asv.benchmarks import Benchmarks
from asv.environment import ExistingEnvironment

from ..commits.git import differs_from
from ..results.asv_files import SUMMARY
from ..suites import suite_of
from .machines import ENVIRONMENT_LABEL

variables = partial(patch.dict, os.environ)  # sets them for the processes started in its block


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
    for name in filter(suite_of, found._all_benchmarks):
        found._all_benchmarks[name]["version"] = SUMMARY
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
