"""Finding cases: the files of this folder, and other packages' entry points."""

import pkgutil
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

from ..model.errors import InputError, nearest
from .case import Case

ENTRY_POINT_GROUP = "spsbench.cases"


def cases() -> dict[str, Case]:
    return {name: case for name, case in _all().items() if isinstance(case, Case)}


def missing_cases() -> dict[str, str]:
    """The cases that are known but cannot be used, each with the reason."""
    return {name: why for name, why in _all().items() if isinstance(why, str)}


def find(name: str) -> Case:
    if (found := _all().get(name)) is None:
        raise InputError(f"unknown case {name!r}{nearest(name, cases())}; see 'spsbench cases'")
    if isinstance(found, str):
        raise InputError(f"the case {name!r} cannot be used: {found}")
    return found


def refresh() -> None:
    """Look again, after the import path has changed."""
    _all.cache_clear()


@cache
def _all() -> dict[str, Case | str]:
    found: dict[str, Case | str] = {}
    for file in pkgutil.iter_modules([str(Path(__file__).parent)]):
        module = import_module(f"{__package__}.{file.name}")
        bare = [Case.of(file.name.replace("_", "-"), module.make)] if "make" in vars(module) else []
        found |= {case.name: case for case in getattr(module, "CASES", bare)}
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        if entry.name in found:
            found[f"{entry.name} ({entry.value})"] = "its name is already taken"
            continue
        try:
            make = entry.load()
            not_callable = f"{entry.value} is not a function"
            found[entry.name] = Case.of(entry.name, make) if callable(make) else not_callable
        except (Exception, SystemExit) as error:
            found[entry.name] = f"{entry.value} failed to import: {error!r}"
    return found
