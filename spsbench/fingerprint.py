"""A digest of a value and of the user's code in it, which is the same in every process.

A pickle will not do: it holds file names, line numbers and a random tag for each class.
"""

import dis
import hashlib
import inspect
import re
import sys
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType, NoneType
from typing import Any

DIGITS = 16
# `__reduce_ex__` lists the items of other containers with these two iterators.
_SEQUENCES: tuple[type, ...] = list, tuple, type(iter([])), type(iter({}.items()))


class Fingerprint:
    """`digest` stands for the value, and `imports` names the modules that its functions import."""

    def __init__(self, value: Any) -> None:
        self.imports: set[str] = set()
        self._open: list[int] = []  # the values being digested, which may refer to themselves
        self.digest = self._digest(value)[:DIGITS]

    def _digest(self, value: Any) -> str:
        if id(value) in self._open:
            return "again"
        digest = hashlib.sha256(type(value).__name__.encode())
        if isinstance(value, bytes):
            digest.update(value)
        elif isinstance(value, NoneType | int | float | str):
            digest.update(ascii(value).encode())
        else:
            self._open.append(id(value))
            for part in self._parts(value):
                digest.update(self._digest(part).encode())
            self._open.pop()
        return digest.hexdigest()

    def _parts(self, value: Any) -> Any:
        if type(value) in _SEQUENCES:
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return value.items()
        if isinstance(value, set | frozenset):
            return sorted(map(self._digest, value))
        if isinstance(value, CodeType):
            steps = dis.get_instructions(value)
            self.imports |= {step.argval for step in steps if step.opname == "IMPORT_NAME"}
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, ModuleType):
            if is_the_users(value.__name__):
                with suppress(AttributeError, TypeError, OSError):  # it may have no file
                    return [Path(value.__file__).read_bytes()]  # type: ignore[arg-type]
            return [value.__name__]
        if isinstance(value, FunctionType):
            return _function_parts(value)
        if isinstance(value, type):
            return _class_parts(value)
        if isinstance(value, property):
            return value.fget, value.fset
        for name in "py_func", "__wrapped__", "__func__":  # numba's, a cache's and a method's
            if inspect.isfunction(function := getattr(value, name, None)):
                return function, getattr(value, "__self__", None)
        try:
            return [value.__reduce_ex__(4)]
        except Exception:  # such as a lock, which no worker could be sent either
            return []


def fingerprint(*values: Any) -> str:
    return Fingerprint(values).digest


def is_the_users(module: str | None) -> bool:
    """Whether a module is a notebook or a loose file: not ours, Python's or an installed one."""
    package = (module or "").partition(".")[0]
    if package == "spsbench" or package in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return not re.search("/(site|dist)-packages/", file)


def _function_parts(function: FunctionType) -> list[Any]:
    """A library's counts by its name. The user's counts by its code and the values that it uses."""
    parts: list[Any] = [function.__qualname__, function.__defaults__, function.__kwdefaults__]
    if not is_the_users(function.__globals__.get("__name__")):
        parts = [function.__module__, function.__qualname__, vars(function)]
    else:
        used = sorted(_names_in(function.__code__) & set(function.__globals__))
        parts += [function.__code__, {name: function.__globals__[name] for name in used}]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it is not yet assigned
            parts.append(cell.cell_contents)
    return parts


def _class_parts(kind: type) -> list[Any]:
    if not is_the_users(kind.__module__):
        return [kind.__module__, kind.__qualname__]
    members = {
        name: member
        for name, member in vars(kind).items()
        if callable(member) or not name.startswith(("__", "_abc_"))
    }
    return [kind.__name__, kind.__bases__, members]


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)
