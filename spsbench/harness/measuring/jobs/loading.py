"""Loading an instance and a strategy in a worker."""

import inspect
import pickle
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import spsbench as sb

Answer = dict[str, Any]
Task = Answer  # as `Solve._task` makes it


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, recipe: Any) -> Any:
        name, arguments, options = recipe
        try:
            return getattr(sb, name)(*arguments, **options)
        except (AttributeError, TypeError):
            raise sb.UnsupportedProblem(f"this commit lacks that {name}") from None


def load_instance(path: str) -> Answer:
    """The arguments in this file, with the data beside it.

    They are loaded afresh for every solve, so that nothing can be kept in an operator.
    """
    with open(Path(path).with_name("data"), "rb") as data, open(path, "rb") as code:
        arguments = _Unpickler(data).load() | _Unpickler(code).load()
    try:
        inspect.signature(sb.Problem).bind(**arguments)
    except TypeError as error:
        raise sb.UnsupportedProblem(f"this commit's Problem {error}") from None
    return arguments


@cache
def load_strategy(name: str, pickled: str = "") -> Any:
    """What `solve` takes: the name, or else the `Variant` in the file `pickled`."""
    if not pickled:
        if name not in sb.strategies():
            reason = sb.missing_strategies().get(name, "this commit lacks the strategy")
            raise sb.UnsupportedProblem(reason)
        return name
    variant = pickle.loads(Path(pickled).read_bytes())
    function = inspect.unwrap(getattr(variant.target, "func", variant.target))
    if names := getattr(function, "__globals__", None):
        # The function came by value. Its own pool of processes will look its helpers up by name.
        home = names.get("__name__", "__main__")  # code from `exec` has none
        try:
            module = import_module(home)
        except ImportError:
            module = sys.modules.setdefault(home, ModuleType(home))
        vars(module).update(names)
    return variant


def budget_kind(strategy: list[str]) -> str:
    """What a black box takes as its budget; nothing for others. Old commits have none."""
    with suppress(sb.InputError, ImportError):
        from spsbench.solvers import black_box, registry

        return black_box.budget_kind(registry.find(load_strategy(*strategy)).solve)
    return ""
