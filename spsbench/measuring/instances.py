"""Instances and strategies as files, so that every side of a race reads the same bytes."""

import inspect
import itertools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..cases.case import Case
from ..errors import InputError
from ..fingerprint import fingerprint, is_the_users
from ..model.convolutions import Convolution, Identity, Laplacian
from ..model.nonuniform import NonuniformSampling
from ..model.problem import Problem
from ..model.sampling import FourierSampling
from ..variants import Variant, described, module_of
from .cells import MAX_INSTANCES
from .records import Status
from .workers import Answer

WARM_UP_SEED = MAX_INSTANCES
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


class CaseError(Exception):
    """The case made no instance. Its `answer` stands for every cell of the turn."""

    def __init__(self, answer: Answer) -> None:
        self.answer = answer


class Instances:
    """The instances in use, each made once and kept in `folder` until it is forgotten."""

    def __init__(self, folder: Path) -> None:
        self._paths = (folder / f"instance-{number}.pickle" for number in itertools.count())
        self._stored: dict[tuple[Case, int, int, bool], Stored] = {}

    def get(self, case: Case, size: int, seed: int, decoy: bool = False) -> Stored:
        if (key := (case, size, seed, decoy)) not in self._stored:
            try:
                self._stored[key] = write_instance(case, size, seed, next(self._paths), decoy)
            except InputError as error:  # a package is missing, or the size is out of its range
                raise CaseError(Answer(Status.SKIPPED, str(error))) from error
            except Exception as error:
                cause = described(error, module_of(case.make))
                reason = f"the case could not make an instance: {cause}"
                raise CaseError(Answer(Status.FAILED, reason)) from error
        return self._stored[key]

    def spare(self, case: Case, size: int, seed: int) -> Stored:
        """The instance to warm up on. It is never the timed one, even if the case has only one."""
        spare = self.get(case, size, WARM_UP_SEED)
        if spare.digest != self.get(case, size, seed).digest:
            return spare
        return self.get(case, size, WARM_UP_SEED, decoy=True)

    def forget(self, seed: int | None = None) -> None:
        """Remove the instances of that seed, or all."""
        for key in [key for key in self._stored if seed in (None, key[2])]:
            os.remove(self._stored.pop(key).path)


class _Pickler(cloudpickle.Pickler):
    def persistent_id(self, thing: Any) -> Any:
        return _recipe(thing)


def write_instance(case: Case, size: int, seed: int, path: Path, decoy: bool = False) -> Stored:
    """Store the arguments of `Problem`. A `decoy` has its measurements out of place."""
    arguments = dict(case.make(size, seed))
    truth = arguments.pop("truth", None)
    inspect.signature(Problem).bind(**arguments)
    if decoy:
        arguments["y"] = np.roll(np.nan_to_num(arguments["y"]), np.size(arguments["y"]) // 3 + 1)
    with path.open("wb") as file, _by_value(case.make):
        _Pickler(file).dump(arguments)
    return Stored(str(path), instance_digest(arguments), truth)


def instance_digest(arguments: dict[str, Any]) -> str:
    """Of the arguments of `Problem`, with the code of an operator that is the user's own."""
    return fingerprint({name: _recipe(value) or value for name, value in sorted(arguments.items())})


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


def _recipe(operator: Any) -> tuple[str, list[Any], dict[str, Any]] | None:
    """How any commit builds one of our operators."""
    if type(operator) not in _RECIPES:
        return None
    arguments, options = _RECIPES[type(operator)](operator)
    return type(operator).__name__, [operator.shape, *arguments], options


@contextmanager
def _by_value(function: Any) -> Iterator[None]:
    """Pickle what the user's module of `function` defines whole, and not by its name."""
    name = module_of(function)
    module = sys.modules.get(name)
    is_registered = name in cloudpickle.list_registry_pickle_by_value()
    if is_registered or not (is_the_users(name) and getattr(module, "__file__", None)):
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)
