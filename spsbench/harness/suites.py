"""The ASV classes, as the harness sees them."""

import inspect
from functools import cache
from importlib import import_module
from typing import Any


@cache
def suites() -> dict[str, Any]:
    """An instance of each, by the name that its benchmarks start with."""
    return {
        f"{module}.{name}": found()
        for module in ("history", "solves", "resources")
        for name, found in vars(import_module(f"spsbench_benchmarks.{module}")).items()
        if hasattr(found, "labelled") and not inspect.isabstract(found)
    }
