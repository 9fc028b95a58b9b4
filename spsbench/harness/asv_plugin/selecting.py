"""Which benchmarks a command finds, which cells it skips, and where it stores."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

from asv.benchmarks import Benchmarks
from asv.commands.find import Find
from asv.commands.run import Run
from asv.environment import ExistingEnvironment

from ..git import differs_from
from .machines import ENVIRONMENT_LABEL
from .wrapping import wrap

_BOOKKEEPING = "seed started turn checksum transforms jaccard fft_pair grain matrix_seconds"


def install() -> None:
    wrap(Benchmarks, "_disc_benchmarks", _discover_here)
    wrap(Benchmarks, "__init__", _answer_to_released_names)
    wrap(Run, "run", _run)
    wrap(Find, "run", _without_storing)


def _discover_here(discover: Any, conf: Any, repo: Any, environments: Any, *rest: Any) -> Any:
    """The classes read today's catalogue, which an old commit lacks."""
    for environment in environments:
        environment.create()
    with patch.dict(os.environ, ASV_PYTHONPATH=os.environ.get("PYTHONPATH", "")):
        return discover(conf, repo, [ExistingEnvironment(conf, sys.executable, {}, {})], *rest)


def _answer_to_released_names(
    initialise: Any, self: Any, conf: Any, benchmarks: Any, regex: Any = None
) -> None:
    initialise(self, conf, benchmarks := list(benchmarks), regex)
    former = [b | {"name": then, "now": b} for b in benchmarks for then in _former_names(b["name"])]
    initialise(matched := Benchmarks.__new__(Benchmarks), conf, former if regex else [], regex)
    for then, benchmark in matched.items():
        name, places = benchmark["now"]["name"], self.benchmark_selection
        self[name] = benchmark["now"]
        places[name] = sorted({*places[name], *matched.benchmark_selection[then]})


def _former_names(name: str) -> Iterator[str]:
    module, suite, method = ["", "", *name.split(".")][-3:]
    if module == "solves":
        yield f"solves.{suite}Scores.{method}"
    if (module, method) == ("solves", "track_seconds"):
        yield f"solves.{suite}.time_solve"
        yield from (f"solves.{suite}Scores.track_{column}" for column in _BOOKKEEPING.split())
    if module == "resources":
        timed = {"FFTPair": "time_pair", "Startup": "time_first_solution"}
        others = {"track_peak_bytes": "peakmem_solve", "track_peak_images": "track_images"}
        yield f"costs.{suite}.{timed.get(suite) or others.get(method, method)}"


def _run(run: Any, conf: Any, *args: Any, **options: Any) -> Any:
    """ASV would skip a whole benchmark for one stored cell, so the race does the skipping."""
    flags = {"measured": "skip_successful", "failed": "skip_failed"}
    conf.keep = [outcome for outcome, flag in flags.items() if options.pop(flag, False)]
    commit, label = options.get("set_commit_hash"), os.environ.get(ENVIRONMENT_LABEL)
    if commit and not label and differs_from(Path(conf.repo), commit):
        label = "modified"
    with patch.dict(os.environ, {ENVIRONMENT_LABEL: label or "existing"}):
        if options.get("dry_run"):
            return _without_storing(run, conf, *args, **options)
        return run(conf, *args, **options)


def _without_storing(command: Any, conf: Any, *args: Any, **options: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder, patch.object(conf, "results_dir", folder):
        return command(conf, *args, **options)
