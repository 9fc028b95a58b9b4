"""Finding strategies: the files in `strategies/`, and other packages' entry points."""

import pkgutil
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from ..errors import InputError, nearest
from ..variants import check_parameters, described, one_variant
from . import strategies as built_in
from .black_box import budget_kind

DEFAULT_STRATEGY = "decoupled-fast"
ENTRY_POINT_GROUP = "spsbench.strategies"


@dataclass(frozen=True)
class Strategy:
    solve: Callable[..., Any]
    built_in: bool = False

    @property
    def is_black_box(self) -> bool:
        """Whether `solve` takes a budget in place of a run."""
        return bool(budget_kind(self.solve))


Entries = dict[str, Strategy | str]  # a text is the reason why that strategy cannot run here


def strategies() -> list[str]:
    """List the strategies that can run here.

    Returns
    -------
    list of str
        The built-in strategies, and then those of plug-ins.

    Examples
    --------
    >>> "decoupled-fast" in strategies()
    True
    """
    return [name for name, entry in _all().items() if isinstance(entry, Strategy)]


def missing_strategies() -> dict[str, str]:
    """List the strategies that are known but cannot run here.

    Returns
    -------
    dict
        The reason for each name, such as a package that is not installed.

    Examples
    --------
    >>> "decoupled-fast" in missing_strategies()
    False
    """
    return {name: entry for name, entry in _all().items() if isinstance(entry, str)}


def find(name: Any) -> Strategy:
    """The strategy for a name, FILE.py:NAME, a function or an entry of `vary`."""
    variant = one_variant(name)
    found = _named(str(variant.target)) if variant.is_registered else Strategy(variant.function())
    if variant.parameters or not variant.is_registered:
        check_parameters(f"the strategy {variant.family!r}", found.solve, variant.parameters)
        return replace(found, solve=partial(found.solve, **variant.parameters))
    return found


def _named(name: str) -> Strategy:
    """Plug-ins are imported only if no built-in strategy has the name."""
    strategy = _built_in().get(name) or _plug_ins().get(name)
    if strategy is None:
        hint = f"{nearest(name, strategies())}; choose from {', '.join(strategies())}"
        raise InputError(f"unknown strategy {name!r}{hint}")
    if isinstance(strategy, str):
        raise InputError(f"the strategy {name!r} cannot run here: {strategy}")
    return strategy


def is_outside(name: str) -> bool:
    """Whether another library does the solving for this built-in strategy, at any parameters."""
    module = _modules().get(name.partition("[")[0])
    return hasattr(module, "LIBRARY")


def is_plug_in(name: str) -> bool:
    return name in _plug_ins()


def _all() -> Entries:
    return _built_in() | _plug_ins()


@cache
def _modules() -> dict[str, ModuleType]:
    names = (file.name for file in pkgutil.iter_modules(built_in.__path__))
    return {name.replace("_", "-"): import_module(f".{name}", built_in.__name__) for name in names}


@cache
def _built_in() -> Entries:
    found: Entries = {}
    for name, module in _modules().items():
        absent = [package for package in getattr(module, "REQUIRES", ()) if not find_spec(package)]
        found[name] = _how_to_get(absent[0]) if absent else Strategy(module.solve, built_in=True)
    return found


def _how_to_get(package: str) -> str:
    if package == "pyxu" and sys.version_info >= (3, 13):
        return "Pyxu 2.0.3 needs Python 3.12 or older"
    package = "scikit-learn" if package == "sklearn" else package
    return f"{package} is not installed (pip install {package})"


@cache
def _plug_ins() -> Entries:
    from importlib.metadata import entry_points

    found: Entries = {}
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        if entry.name in _built_in() or entry.name in found:
            found[f"{entry.name} ({entry.value})"] = "its name is already taken"
        else:
            found[entry.name] = _loaded(entry)
    return found


def _loaded(entry: Any) -> Strategy | str:
    try:
        solve = entry.load()
    except (Exception, SystemExit) as error:
        return f"{entry.value} failed to import: {described(error, entry.module)}"
    return Strategy(solve) if callable(solve) else f"{entry.value} is not a function"
