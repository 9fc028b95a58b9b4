"""Instances and strategies as files, so that every side of a race reads the same bytes."""

import inspect
import pickle
import shutil
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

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
from .workers import Answer, Side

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


@dataclass
class Stored:
    """An instance in a folder that lasts as long as this does, with the digest of all of it.

    If the case made none, its `failure` stands for every cell of the turn.
    """

    folder: Path
    seed: int
    digest: str = "none"
    failure: Answer | None = None
    coded: Sequence[str] = ()  # the arguments that bring code of their own, apart from the data
    # By a side's folders, the file in which that side has built them. Empty if the sides disagree.
    own_files: dict[Any, str] | None = None

    def file_for(self, side: Side) -> str:
        return str(self.folder / (self.own_files or {}).get(side.folders, "code"))

    def truth(self) -> Any:
        """The true images, if the case knows them."""
        return pickle.loads((self.folder / "truth").read_bytes())


class Instances:
    """They lie in `folder`. An added case may ignore its seed, so each of its is made only once."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.lock = folder, threading.RLock()
        self._kept = cache(partial(write_instance, folder))
        self._recent = lru_cache(3)(partial(write_instance, folder))  # enough for one turn

    def timed(self, cell: Cell, seed: int, altered: bool = False) -> Stored:
        find = self._kept if cell.case.is_added or cell.in_rounds else self._recent
        with self.lock:
            return find(cell.case, cell.size, seed, altered)

    def for_warm_up(self, cell: Cell, seed: int) -> Stored:
        """Never the timed one, even if the case has only one."""
        other = self.timed(cell, WARM_UP_SEED)
        if other.digest == self.timed(cell, seed).digest:
            return self.timed(cell, WARM_UP_SEED, altered=True)
        return other

    def strategy(self, cell: Cell) -> list[str]:
        """The arguments of a worker's `load_strategy`. A function goes with the values it uses."""
        if not cell.variant:
            return [cell.strategy]
        file = self.folder / fingerprint(cell.strategy)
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


def write_instance(parent: Path, case: Case, size: int, seed: int, altered: bool = False) -> Stored:
    """Store the arguments of `Problem`. An `altered` one has its measurements out of place."""
    stored = Stored(Path(mkdtemp(dir=parent)), seed)
    weakref.finalize(stored, shutil.rmtree, stored.folder, ignore_errors=True)
    try:
        arguments = dict(case.make(size, seed))
        truth = arguments.pop("truth", None)
        if truth is not None and any(map(np.iscomplexobj, truth)):
            raise ValueError("its truth is complex, but both parts of a solution are real")
        inspect.signature(Problem).bind(**arguments)
        if altered:
            y = np.nan_to_num(arguments["y"])
            # Conjugate Fourier samples are the flipped image's; rolled ones would fit no real one.
            arguments["y"] = y.conj() if np.iscomplexobj(y) else np.roll(y, y.size // 3 + 1)
        code = {name: value for name, value in arguments.items() if _brings_code(name, value)}
        data = {name: value for name, value in arguments.items() if name not in code}
        for name, part in ("data", data), ("code", code), ("truth", truth):
            with open(stored.folder / name, "wb") as file, _by_value(case.make):
                _Pickler(file).dump(part)
        stored.digest, stored.coded = instance_digest(arguments), list(code)
    except InputError as error:  # a package is missing, or the size is out of its range
        stored.failure = Answer(Status.SKIPPED, str(error))
    except Exception as error:
        cause = described(error, module_of(case.make))
        stored.failure = Answer(Status.FAILED, f"the case could not make an instance: {cause}")
    return stored


def instance_digest(arguments: dict[str, Any]) -> str:
    """Of the arguments of `Problem`, with the code of an operator that is the user's own."""
    return fingerprint({name: _recipe(value) or value for name, value in sorted(arguments.items())})


def _brings_code(name: str, value: Any) -> bool:
    is_data = value is None or isinstance(value, np.ndarray) or hasattr(value, "nnz")
    return name in ("A", "L1", "L2") and not is_data and type(value) not in _RECIPES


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
