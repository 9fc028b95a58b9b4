"""Instances and strategies as files, so that every side of a race reads the same bytes."""

import inspect
import pickle
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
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
from .cells import MAX_INSTANCES, ROUND, Cell
from .records import Status
from .workers import Answer, Side

WARM_UP_SEED = MAX_INSTANCES
KEPT_BYTES = 2**29
IN_USE = ROUND + 2  # instances that lanes may need at one time, with those to warm up on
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
    """An instance on disk, with the digest of all of it.

    If the case made none, its `failure` stands for every cell of the turn.
    """

    path: str
    seed: int
    digest: str = "none"
    failure: Answer | None = None
    coded: Sequence[str] = ()  # the arguments that bring code of their own; they end the file
    data_bytes: int = 0  # of the file, before those
    # By a side's folders, the same data with that side's code. Empty if the sides disagree.
    own_paths: dict[Any, str] | None = None

    def path_for(self, side: Side) -> str:
        return (self.own_paths or {}).get(side.folders, self.path)

    def truth(self) -> Any:
        """The true images, if the case knows them."""
        return pickle.loads(Path(f"{self.path}-truth").read_bytes())

    def files(self) -> list[Path]:
        return [] if self.failure else [Path(self.path), Path(f"{self.path}-truth")]


class Instances:
    """Each is made once, into `folder`, as a case may ignore its seed.

    Our own cases do not, so past `KEPT_BYTES` their oldest instances give way.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.lock = folder, threading.RLock()
        self._made: dict[Any, Stored] = {}
        self._own_bytes: OrderedDict[Any, int] = OrderedDict()  # the last used comes last

    def timed(self, case: Case, size: int, seed: int, altered: bool = False) -> Stored:
        key = case, size, seed, altered
        with self.lock:
            if key not in self._made:
                path = f"{self.folder}/{fingerprint(case.name, case.key, *key[1:])}"
                self._made[key] = stored = write_instance(path, *key)
                if not case.is_added:
                    self._own_bytes[key] = sum(file.stat().st_size for file in stored.files())
                    self._make_room()
            if key in self._own_bytes:
                self._own_bytes.move_to_end(key)
            return self._made[key]

    def for_warm_up(self, case: Case, size: int, seed: int) -> Stored:
        """Never the timed one, even if the case has only one."""
        timed = self.timed(case, size, seed)
        if timed.failure:
            return timed
        other = self.timed(case, size, WARM_UP_SEED)
        if other.digest == timed.digest:
            return self.timed(case, size, WARM_UP_SEED, altered=True)
        return other

    def _make_room(self) -> None:
        while len(self._own_bytes) > IN_USE and sum(self._own_bytes.values()) > KEPT_BYTES:
            oldest, _ = self._own_bytes.popitem(last=False)
            for file in self._made.pop(oldest).files():
                file.unlink()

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


def write_instance(path: str, case: Case, size: int, seed: int, altered: bool = False) -> Stored:
    """Store the arguments of `Problem`. An `altered` one has its measurements out of place."""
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
        coded = {name: value for name, value in arguments.items() if _brings_code(name, value)}
        with open(path, "wb") as file, _by_value(case.make):
            _Pickler(file).dump({name: arguments[name] for name in arguments if name not in coded})
            data_bytes = file.tell()
            _Pickler(file).dump(coded)
        Path(f"{path}-truth").write_bytes(pickle.dumps(truth))
        return Stored(path, seed, instance_digest(arguments), None, list(coded), data_bytes)
    except InputError as error:  # a package is missing, or the size is out of its range
        failure = Answer(Status.SKIPPED, str(error))
    except Exception as error:
        cause = described(error, module_of(case.make))
        failure = Answer(Status.FAILED, f"the case could not make an instance: {cause}")
    return Stored(path, seed, failure=failure)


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
