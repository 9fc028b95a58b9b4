"""Keeping BLAS to the threads that were asked for.

Its own threads gain nothing on our small products, and spin between them on the cores that we need.
`threadpoolctl` finds and sets the libraries. Its own `threadpool_limits` would also raise a count,
and if two threads' solves overlapped, would leave BLAS on one thread for good.
"""

import threading
from functools import cache
from importlib import import_module
from typing import Any

_lock = threading.Lock()
_open_blocks = 0  # in all threads
_lowered: list[tuple[Any, int]] = []  # libraries, with the counts that they had


def limit(threads: int) -> None:
    """The count belongs to the process, so the first call sets it until the last `restore`."""
    global _open_blocks
    with _lock:
        for library in () if _open_blocks else _libraries():
            if (count := library.get_num_threads() or 1) > threads:
                library.set_num_threads(threads)
                _lowered.append((library, count))
        _open_blocks += 1


def restore() -> None:
    global _open_blocks
    with _lock:
        _open_blocks -= 1
        while _lowered and not _open_blocks:
            library, count = _lowered.pop()
            library.set_num_threads(count)


@cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    import_module("scipy.linalg")  # it brings a BLAS of its own
    return ThreadpoolController().select(user_api="blas").lib_controllers
