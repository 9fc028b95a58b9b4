"""Finding cases: the files of this folder, and other packages' entry points."""

import pkgutil
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from ..errors import InputError, nearest
from ..validation import image_shape, whole
from ..variants import Variant, described, one_variant
from .case import Case, Instance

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
        case = replace(case, code=Variant(variant.target).digest, file=variant.file)
    if variant.label:  # so that one case may enter a race twice
        case = replace(case, name=variant.label, code=f"{variant.label}: {case.code}")
    case = case.at(**variant.parameters)
    if variant.is_registered and variant.parameters:  # the catalogue may have sizes for it
        same = (entry for entry in entries() if (entry.name, entry.code) == (case.name, case.code))
        entry = next(same, case)
        return replace(entry, labels=case.labels)
    return case


def instance(case: Any, size: int | None = None, seed: int = 0) -> Instance:
    """Draw the instance of a case that a race would solve.

    Parameters
    ----------
    case : str, callable or an entry of `vary`
        As in `race`: a name such as ``"fourier[ratio=0.5]"``, or a function ``make(size, seed)``.
    size : int, optional
        The image's side. By default, the case's own.
    seed : int
        A race solves the seeds 0, 1, 2 and so on.

    Returns
    -------
    dict
        The arguments of `Problem`, and ``"truth"``, the true sparse and smooth parts, if the case
        knows them.

    Raises
    ------
    InputError
        If the case or one of its parameters is unknown, or the size is out of range.

    Examples
    --------
    >>> import spsbench as sb
    >>> arguments = sb.instance("fourier[ratio=0.5]", 32, seed=1)
    >>> sparse, smooth = arguments.pop("truth")
    >>> sb.solve(sb.Problem(**arguments)).sparse.shape == sparse.shape
    True
    """
    found = find(case)
    (size,) = checked_sizes(found.size if size is None else size)
    return found.make(size, whole("seed", seed, 0))


def checked_sizes(sizes: int | Iterable[int]) -> list[int]:
    """In order, and each once."""
    given = sizes if isinstance(sizes, Iterable) else [sizes]
    checked = sorted({whole("--size", size, 4) for size in given})
    for size in checked:
        image_shape((size, size))
    return checked


@cache
def listed(name: str) -> Case | None:
    """The catalogue's case for a stored name, which must not make us import a file."""
    try:
        return None if ".py:" in name.lower() else find(name)
    except InputError:
        return None


def refresh() -> None:
    """Look again, after the import path has changed."""
    _all.cache_clear()
    listed.cache_clear()


def _named(name: str) -> Case:
    if name in missing_cases():
        raise InputError(f"the case {name!r} cannot be used: {missing_cases()[name]}")
    for case in entries():
        if name == case.name:
            return case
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
        if any(entry.name == case.name for case in found):
            missing[f"{entry.name} ({entry.value})"] = "its name is already taken"
            continue
        try:
            if isinstance(loaded := entry.load(), Case):
                found.append(replace(loaded, name=entry.name, code=entry.name, is_added=True))
            elif callable(loaded):
                found.append(Case.of(entry.name, loaded))
            else:
                missing[entry.name] = f"{entry.value} is not a function"
        except (Exception, SystemExit) as error:
            missing[entry.name] = (
                f"{entry.value} failed to import: {described(error, entry.module)}"
            )
    return found, missing
