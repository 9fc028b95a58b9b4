"""Instances and strategies as files, so that every side of a race reads the same bytes."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ...cases.case import Case
from ...errors import InputError
from ...fingerprint import fingerprint, is_the_users
from ...model.convolutions import Convolution, Identity, Laplacian
from ...model.nonuniform import NonuniformSampling
from ...model.problem import Problem
from ...model.sampling import FourierSampling
from ...variants import described, module_of
from .cells import MAX_INSTANCES, Cell
from .records import Status
from .workers import Answer

WARM_UP_SEED = MAX_INSTANCES
# The public constructor's arguments after the shape. An option is left out at its default, as an
# old commit may lack it.
_RECIPES: dict[type, Callable[[Any], Any]] = {
    FourierSampling: lambda it: ([it.frequencies], {} if it.gains is None else {"gains": it.gains}),
    NonuniformSampling: lambda it: ([it.frequencies], {}),
    Convolution: lambda it: ([it.kernel], {}),
    Identity: lambda it: ([], {}),
    Laplacian: lambda it: ([it.radius], {} if it.edges == "wrap" else {"edges": it.edges}),
}


class Stored(NamedTuple):
    """An instance on disk: the digest of all of it, and the true images if the case knows them.

    If the case made none, its `failure` stands for every cell of the turn.
    """

    path: str
    seed: int
    digest: str = "none"
    truth: Any = None
    failure: Answer | None = None


class Instances:
    """Three files in `folder`, each of which holds the last instance of its kind."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self.timed, self._spare, self._decoy = (
            lru_cache(1)(partial(write_instance, f"{folder}/{kind}"))
            for kind in ("timed", "spare", "decoy")
        )

    def spare(self, cell: Cell, seed: int) -> Stored:
        """The instance to warm up on. It is never the timed one, even if the case has only one."""
        case, size = cell.case, cell.size
        timed = self.timed(case, size, seed)
        if timed.failure:
            return timed
        spare = self._spare(case, size, WARM_UP_SEED)
        if spare.digest == timed.digest:
            return self._decoy(case, size, WARM_UP_SEED, decoy=True)
        return spare

    def strategy(self, cell: Cell) -> list[str]:
        """The arguments of a worker's `load_strategy`. A function goes with the values it uses."""
        if not cell.variant:
            return [cell.strategy]
        file = Path(self._folder, fingerprint(cell.strategy))
        if not file.exists():
            try:
                with _by_value(cell.variant.target):
                    file.write_bytes(cloudpickle.dumps(cell.variant))
            except Exception as error:
                raise InputError(
                    f"the strategy {cell.strategy!r} cannot be sent to a process of its own "
                    f"({error}); make that object inside the function"
                ) from error
        return [cell.strategy, str(file)]


class _Pickler(cloudpickle.Pickler):
    def persistent_id(self, thing: Any) -> Any:
        return _recipe(thing)


def write_instance(path: str, case: Case, size: int, seed: int, decoy: bool = False) -> Stored:
    """Store the arguments of `Problem`. A `decoy` has its measurements out of place."""
    try:
        arguments = dict(case.make(size, seed))
        truth = arguments.pop("truth", None)
        if truth is not None and any(map(np.iscomplexobj, truth)):
            raise ValueError("its truth is complex, but both parts of a solution are real")
        inspect.signature(Problem).bind(**arguments)
        if decoy:
            y = np.nan_to_num(arguments["y"])
            # Conjugate Fourier samples are the flipped image's; rolled ones would fit no real one.
            arguments["y"] = y.conj() if np.iscomplexobj(y) else np.roll(y, y.size // 3 + 1)
        with open(path, "wb") as file, _by_value(case.make):
            _Pickler(file).dump(arguments)
        return Stored(path, seed, instance_digest(arguments), truth)
    except InputError as error:  # a package is missing, or the size is out of its range
        failure = Answer(Status.SKIPPED, str(error))
    except Exception as error:
        cause = described(error, module_of(case.make))
        failure = Answer(Status.FAILED, f"the case could not make an instance: {cause}")
    return Stored(path, seed, failure=failure)


def instance_digest(arguments: dict[str, Any]) -> str:
    """Of the arguments of `Problem`, with the code of an operator that is the user's own."""
    return fingerprint({name: _recipe(value) or value for name, value in sorted(arguments.items())})


def _recipe(operator: Any) -> Any:
    """How any commit builds one of our operators: its class's name, arguments and options."""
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
