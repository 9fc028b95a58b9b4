"""A digest of a value, which is the same in every process. Stored keys are made of these.

A pickle will not do: it holds file names, line numbers and a random tag for each class.
"""

import hashlib
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from types import CodeType, FunctionType, MappingProxyType, ModuleType, NoneType
from typing import Any

DIGITS = 16
# `__reduce_ex__` lists the items of other containers with these two iterators.
_SEQUENCES: tuple[type, ...] = list, tuple, type(iter([])), type(iter({}.items()))


def fingerprint(*values: Any) -> str:
    """A class counts by its name. The user's function counts by its own code, not what it calls."""
    return _digest(values, ())[:DIGITS]


def is_the_users(module: str | None) -> bool:
    """Whether a module is a notebook or a loose file: not ours, Python's or an installed one."""
    package = (module or "").partition(".")[0]
    if package == "spsbench" or package in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return not re.search("/(site|dist)-packages/", file)


def _digest(value: Any, enclosing: tuple[int, ...]) -> str:
    """`enclosing` has the ids of the values that hold this one, as it may refer back to them."""
    if id(value) in enclosing:
        return "again"
    digest = hashlib.sha256(type(value).__name__.encode())
    if isinstance(value, bytes):
        digest.update(value)
    elif isinstance(value, NoneType | int | float | str):
        digest.update(ascii(value).encode())
    else:
        for part in _parts(value):
            digest.update(_digest(part, (*enclosing, id(value))).encode())
    return digest.hexdigest()


def _parts(value: Any) -> Iterable[Any]:
    if type(value) in _SEQUENCES:
        return list(value)
    if type(value) in (dict, MappingProxyType):
        return value.items()
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, type):
        return value.__module__, value.__qualname__
    if isinstance(function := getattr(value, "py_func", value), FunctionType):  # also numba's
        return _function_parts(function)
    try:
        return [value.__reduce_ex__(4)]
    except Exception:  # such as a lock, which no worker could be sent either
        return []


def _function_parts(function: FunctionType) -> list[Any]:
    parts: list[Any] = [function.__module__, function.__qualname__, vars(function)]
    if is_the_users(function.__globals__.get("__name__")):
        parts += [function.__code__, function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it is not yet assigned
            parts.append(cell.cell_contents)
    return parts
