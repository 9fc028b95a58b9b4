"""The ASV classes, as the harness sees them: their grids, and the solves that each one shows."""

import inspect
import itertools
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from asv.config import Config
from asv.util import UserError

from ..errors import InputError
from .measuring.cells import Cell
from .measuring.records import Status
from .results.migration import is_released


def configuration(repository: Path) -> Any:
    """ASV's for this repository, which need not have a file of it."""
    file = repository / "asv.conf.json"
    try:
        conf = Config.load(str(file)) if file.exists() else Config()
    except (UserError, ValueError) as error:
        raise InputError(f"ASV cannot read asv.conf.json: {error}") from error
    conf.repo = str(repository)
    return conf


@cache
def suites() -> dict[str, Any]:
    """An instance of each but `History`, by the name that its benchmarks start with."""
    return {
        f"{module}.{name}": found()
        for module in ("solves", "resources")
        for name, found in vars(import_module(f"spsbench_benchmarks.{module}")).items()
        if hasattr(found, "cell") and not inspect.isabstract(found)
    }


def suite_of(benchmark: str) -> Any:
    """None for a benchmark that is not one of ours."""
    return suites().get(benchmark.rpartition(".")[0])


def is_ours(benchmark: str) -> bool:
    """Whether today's classes have it, or a release's. Any other benchmark is an ordinary one."""
    return bool(suite_of(benchmark)) or is_released(benchmark)


def benchmark_name(benchmark: str, place: int) -> str:
    """Of one of its cells, as ASV prints it, and as `--bench` selects it."""
    return f"{benchmark}({', '.join(map(repr, points(suite_of(benchmark))[place]))})"


@cache
def points(suite: Any) -> list[tuple[Any, ...]]:
    """The parameters of each cell, in ASV's order. The index of a point is its `place`."""
    return list(itertools.product(*suite.params))


@cache
def cells_of(suite: Any) -> dict[int, Cell]:
    """By place, with the labels `suite` and `case`. Some points have none."""
    cells = {}
    for place, point in enumerate(points(suite)):
        try:
            cell = suite.cell(*point)
        except InputError:
            continue
        case = dict(zip(suite.param_names, point, strict=True)).get("case", "")
        labels = {"suite": type(suite).__name__, "case": case}
        cells[place] = replace(cell, labels=labels)
    return cells


def placed_in(suite: Any, solves: pd.DataFrame) -> pd.DataFrame:
    """The solves of the class's cells, whichever class measured them, each with its `place`.

    A cell that declined every instance was not measured, and is left out.
    """
    grid = [
        (place, points(suite)[place], cell.experiment, cell.strategy, cell.job)
        for place, cell in cells_of(suite).items()
    ]
    rows = solves.merge(
        pd.DataFrame(grid, columns=["place", "point", "experiment", "strategy", "job"])
    )
    rows = rows[~rows["status"].isin([Status.OUTDATED, Status.UNSCORED])]
    was_tried = (rows["status"] != Status.SKIPPED).groupby(rows["place"]).transform("any")
    rows = rows[was_tried].fillna({"seed": 0})
    return suite.shown(rows) if len(rows) else rows
