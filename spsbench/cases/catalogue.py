"""Finding cases: the files of this folder, and other packages' entry points."""

import pkgutil
from dataclasses import replace
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from ..errors import InputError, nearest
from ..variants import described, one_variant
from .case import Case

ENTRY_POINT_GROUP = "spsbench.cases"


def entries() -> list[Case]:
    """The cases, and the settings of them that the benchmarks measure."""
    return _all()[0]


def cases() -> dict[str, Case]:
    """Each case once, at its defaults."""
    return {case.name: case for case in entries() if not case.labels}


def missing_cases() -> dict[str, str]:
    """The cases that are known but cannot be used, each with the reason."""
    return _all()[1]


def find(name: Any) -> Case:
    """The case for a name, "NAME[a=1]", FILE.py:NAME, a function or an entry of `vary`."""
    variant = one_variant(name)
    if variant.is_registered:
        case = _named(str(variant.target))
    else:
        case = Case.of(variant.family, variant.function())
    case = replace(case, name=variant.label or case.name).at(**variant.parameters)
    if variant.is_registered and variant.parameters:  # the catalogue may have sizes for it
        listed = next((entry for entry in entries() if entry == case), case)
        return replace(listed, labels=case.labels)
    return case


@cache
def todays_name(name: str) -> str:
    """The name that a case has now, for one that a release gave it."""
    return next((case.name for case in entries() if name and case.former == name), name)


def refresh() -> None:
    """Look again, after the import path has changed."""
    _all.cache_clear()
    todays_name.cache_clear()


def _named(name: str) -> Case:
    if name in missing_cases():
        raise InputError(f"the case {name!r} cannot be used: {missing_cases()[name]}")
    for case in entries():
        if name and name in (case.name, case.former):
            return case if name == case.name else replace(case, name=name)
    raise InputError(f"unknown case {name!r}{nearest(name, cases())}; see 'spsbench cases'")


@cache
def _all() -> tuple[list[Case], dict[str, str]]:
    found: list[Case] = []
    missing = {}
    for file in pkgutil.iter_modules([str(Path(__file__).parent)]):
        module = import_module(f"{__package__}.{file.name}")
        bare = [Case.of(file.name.replace("_", "-"), module.make)] if "make" in vars(module) else []
        found += getattr(module, "CASES", bare)
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        if any(entry.name in (case.name, case.former) for case in found):
            missing[f"{entry.name} ({entry.value})"] = "its name is already taken"
            continue
        try:
            if isinstance(loaded := entry.load(), Case):
                found.append(replace(loaded, name=entry.name))
            elif callable(loaded):
                found.append(Case.of(entry.name, loaded))
            else:
                missing[entry.name] = f"{entry.value} is not a function"
        except (Exception, SystemExit) as error:
            missing[entry.name] = (
                f"{entry.value} failed to import: {described(error, entry.module)}"
            )
    return found, missing
