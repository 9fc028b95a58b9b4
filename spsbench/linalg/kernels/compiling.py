"""How kernels are compiled: once, into numba's cache on disk if there is a place for one."""

import hashlib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar, cast

import numba
import numpy as np

from . import lanes

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]
# Reordering sums lets loops vectorise; NaN and infinity keep their meaning.
_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


@cache
def _digest(package: str) -> str:
    folders = (files(name).iterdir() for name in (__package__, package))
    sources = (file for folder in folders for file in sorted(folder, key=lambda file: file.name))
    code = b"".join(file.read_bytes() for file in sources if file.name.endswith(".py"))
    return hashlib.sha256(code + b"%d" % lanes.LANES).hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile `function`, which may use code and constants from its own folder and this one.

    numba checks a cached kernel against its own file alone, but finds it by its name. So the name
    gets a digest of all that the kernel can be built from, and of the vectors' width: nodes may
    share a cache under NUMBA_CPU_NAME=generic.
    """
    if not COMPILED:  # compiled integers wrap without a word
        return cast(Function, np.errstate(over="ignore")(function))
    function.__qualname__ += f"_{_digest(function.__module__.rpartition('.')[0])}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return cast(Function, numba.njit(**_OPTIONS)(function))
