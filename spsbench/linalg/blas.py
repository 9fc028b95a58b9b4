"""Keeping BLAS to the threads that were asked for.

Its own threads gain nothing on our small products, and spin between them on the cores that we need.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

_lock = threading.Lock()
_blocks: list[None] = []  # one entry for each that is open, in any thread
_before: list[int] = []


@contextmanager
def limited(threads: int) -> Iterator[None]:
    """The count belongs to the process, so the first block sets it and the last restores it."""
    with _lock:
        if not _blocks:
            _before[:] = [library.num_threads for library in _libraries()]
            _allow([min(count, threads) for count in _before])
        _blocks.append(None)
    try:
        yield
    finally:
        with _lock:
            _blocks.pop()
            if not _blocks:
                _allow(_before)


def _allow(counts: list[int]) -> None:
    if max(_before, default=1) > 1:
        for library, count in zip(_libraries(), counts, strict=True):
            library.set_num_threads(count)


@cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    import_module("scipy.linalg")  # it brings a BLAS of its own
    return ThreadpoolController().select(user_api="blas").lib_controllers
