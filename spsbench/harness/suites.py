"""The ASV classes, as the harness sees them."""

import inspect
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any

from ..errors import InputError
from ..measuring.cells import Cell
from ..results.asv_files import columns_of

_LABELS = "case", "ratio", "radius", "alpha2"


@cache
def suites() -> dict[str, Any]:
    """An instance of each, by the name that its benchmarks start with."""
    return {
        f"{module}.{name}": found()
        for module in ("history", "solves", "resources")
        for name, found in vars(import_module(f"spsbench_benchmarks.{module}")).items()
        if hasattr(found, "cell") and not inspect.isabstract(found)
    }


def cell_of(suite: Any, params: tuple[Any, ...]) -> Cell | None:
    """A point of the class's grid, with the columns that it has in every release's results.

    None in a class that has no case yet.
    """
    try:
        cell, name = suite.cell(*params), type(suite).__name__
    except InputError:
        return None
    if name == "History":
        return in_history(cell)
    return in_suite(cell, name, dict(zip(suite.param_names, params, strict=True)))


def in_suite(cell: Cell, suite: str, params: dict[str, Any]) -> Cell:
    columns = columns_of(suite, params)
    labels = tuple((name, columns[name]) for name in _LABELS if name in columns)
    return replace(cell, suite=suite, labels=labels)


def in_history(cell: Cell) -> Cell:
    return replace(cell, suite="History", labels=(("case", cell.case.name),))
