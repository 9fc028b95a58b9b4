"""How kernels are compiled: once for each user, into a cache named by a digest of their sources."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching

from ...caches import cache_entry
from . import lanes

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]
# Reordering sums lets loops vectorise; NaN and infinity keep their meaning.
_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def kernel(function: Function) -> Function:
    """Compile `function`, which may use code and constants from its own folder and this one."""
    if not COMPILED:  # compiled integers wrap without a word
        return cast(Function, np.errstate(over="ignore")(function))
    # A cache that NUMBA_CACHE_LOCATOR_CLASSES names finds a kernel by its name alone.
    function.__qualname__ += f"_{_digest(_package_of(function))}"
    compiled: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder is writable, so each process compiles for itself
        compiled._cache = _SharedCache(function)
    return cast(Function, compiled)


def _package_of(function: Callable[..., Any]) -> str:
    return function.__module__.rpartition(".")[0]


@cache
def _digest(package: str) -> str:
    """Of all that a kernel of this package can be built from.

    That includes the vectors' width, as nodes may share a cache under NUMBA_CPU_NAME=generic.
    """
    folders = (files(name).iterdir() for name in (__package__, package))
    sources = (file for folder in folders for file in sorted(folder, key=lambda file: file.name))
    code = b"".join(file.read_bytes() for file in sources if file.name.endswith(".py"))
    tools = f"{lanes.LANES} {numba.__version__} {np.__version__}"
    return hashlib.sha256(code + tools.encode()).hexdigest()[:16]


class _Locator(caching.InTreeCacheLocator):
    """numba's own places depend on a file's path, so each copy of it would be compiled anew."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)
        self._digest = _digest(_package_of(function))

    def get_cache_path(self) -> str:
        return str(cache_entry("kernels", self._digest))

    def get_source_stamp(self) -> str:
        return self._digest


class _SharedCache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = [_Locator]  # noqa: RUF012

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """One at a time: two processes could give one file's name to different signatures."""
        from filelock import FileLock

        with suppress(OSError), FileLock(f"{self.cache_path}/lock"):
            super().save_overload(signature, compiled)
