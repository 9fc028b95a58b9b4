"""Which cells a command measures."""

import ast
import itertools
import json
import os
from collections.abc import Iterator
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any
from unittest.mock import patch

from asv.benchmarks import Benchmarks
from asv.commands import asv_profiling, find, run

from ..stored import suite_of
from .wrapping import wrap


def install() -> None:
    run.Benchmarks = _WholeCells
    for command in run, find, asv_profiling:
        wrap(command, "run_benchmarks", _tell_the_races)


class _WholeCells(Benchmarks):
    """For commands that store: a chosen cell gets all its scores, so that they stay aligned.

    Cells outside the profile are left alone, and keep what an earlier run stored for them.
    """

    def __init__(self, conf: Any, benchmarks: Any, regex: Any = None) -> None:
        super().__init__(conf, benchmarks, regex)
        profiles = _profiles(conf.benchmark_dir)
        chosen = {
            cell
            for cell in _selected(self, profiles)
            if profiles.instances(profiles.Cell.of(cell[0], cell[1:]))
        }
        for name, benchmark in self._all_benchmarks.items():
            if suite_of(name) not in profiles.GRIDS:
                continue
            places = [k for k, cell in enumerate(_cells(benchmark)) if cell in chosen]
            if "setup_cache_key" not in benchmark:
                places = sorted(set(places) & set(self._benchmark_selection[name]))
            if places:
                self[name] = benchmark
            self._benchmark_selection[name] = places


def _tell_the_races(run_benchmarks: Any, benchmarks: Any, *args: Any, **options: Any) -> Any:
    profiles = _profiles(benchmarks.benchmark_dir)
    raced = benchmarks.filter_out([n for n, b in benchmarks.items() if "setup_cache_key" not in b])
    told = {profiles.SELECTED: json.dumps(list(dict.fromkeys(_selected(raced, profiles))))}
    if options.get("quick"):
        told[profiles.SEEDS] = "[1]"
    with patch.dict(os.environ, told):
        return run_benchmarks(benchmarks, *args, **options)


def _selected(benchmarks: Any, profiles: Any) -> Iterator[tuple[Any, ...]]:
    for name, benchmark in benchmarks.items():
        if suite_of(name) in profiles.GRIDS:
            cells = _cells(benchmark)
            yield from (cells[k] for k in benchmarks.benchmark_selection[name])


def _cells(benchmark: dict[str, Any]) -> list[tuple[Any, ...]]:
    """The suite and the parameters of each cell, in ASV's order."""
    axes = ([ast.literal_eval(value) for value in axis] for axis in benchmark["params"])
    return list(itertools.product([suite_of(benchmark["name"])], *axes))


def _profiles(benchmark_dir: str) -> Any:
    """Those of the suite that runs, which need not be the installed one."""
    spec = spec_from_file_location(__name__, Path(benchmark_dir, "profiles.py"))
    assert spec and spec.loader
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
