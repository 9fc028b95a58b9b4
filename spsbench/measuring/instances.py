"""Instances and strategies as files, so that every side of a race reads the same bytes."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..cases.case import Case
from ..errors import InputError
from ..model.convolutions import Convolution, Identity, Laplacian
from ..model.nonuniform import NonuniformSampling
from ..model.problem import Problem
from ..model.sampling import FourierSampling
from ..variants import Variant, module_of

# The public constructor's arguments after the shape. An option is left out at its default, as an
# old commit may lack it.
_RECIPES: dict[type, Callable[[Any], tuple[list[Any], dict[str, Any]]]] = {
    FourierSampling: lambda it: ([it.frequencies], {} if it.gains is None else {"gains": it.gains}),
    NonuniformSampling: lambda it: ([it.frequencies], {}),
    Convolution: lambda it: ([it.kernel], {}),
    Identity: lambda it: ([], {}),
    Laplacian: lambda it: ([it.radius], {} if it.edges == "wrap" else {"edges": it.edges}),
}


class Stored(NamedTuple):
    """An instance on disk: the digest of all of it, and the true images if the case knows them."""

    path: str
    digest: str
    truth: Any


class _Pickler(cloudpickle.Pickler):
    def persistent_id(self, thing: Any) -> Any:
        if type(thing) not in _RECIPES:
            return None
        arguments, options = _RECIPES[type(thing)](thing)
        return type(thing).__name__, [thing.shape, *arguments], options


def write_instance(case: Case, size: int, seed: int, path: Path, decoy: bool = False) -> Stored:
    """Store the arguments of `Problem`. A `decoy` has its measurements out of place."""
    arguments = dict(case.make(size, seed))
    truth = arguments.pop("truth", None)
    inspect.signature(Problem).bind(**arguments)
    if decoy:
        arguments["y"] = np.roll(np.nan_to_num(arguments["y"]), np.size(arguments["y"]) // 3 + 1)
    with path.open("wb") as file, _by_value(case.make):
        _Pickler(file).dump(arguments)
    with path.open("rb") as file:
        return Stored(str(path), hashlib.file_digest(file, "sha256").hexdigest()[:16], truth)


def write_strategy(variant: Variant, path: Path) -> None:
    """A function goes as it is in memory, with the values that it uses."""
    try:
        with _by_value(variant.target):
            path.write_bytes(cloudpickle.dumps(variant))
    except Exception as error:
        raise InputError(
            f"the strategy {str(variant)!r} cannot be sent to a process of its own ({error}); "
            "make that object inside the function"
        ) from error


@contextmanager
def _by_value(function: Any) -> Iterator[None]:
    """Pickle what the user's module of `function` defines whole, and not by its name."""
    name = module_of(function)
    module = sys.modules.get(name)
    file = getattr(module, "__file__", None) or ""
    ours = name.partition(".")[0] == "spsbench"
    if (
        ours
        or not file
        or "-packages" in file
        or name in cloudpickle.list_registry_pickle_by_value()
    ):
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)
