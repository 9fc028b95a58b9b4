"""Sharing a loop among threads. Kernels release the GIL, and their parts do not overlap."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from .. import fft

PIXELS_A_THREAD = 2**17  # on fewer, waking a thread costs more than it saves


def threads_for(pixels: int) -> int:
    return max(min(fft.active().threads, pixels // PIXELS_A_THREAD), 1)


def shared(threads: int, kernel: Callable[..., None], count: int, *arguments: Any) -> None:
    """Call `kernel(thread, first, last, *arguments)` on equal parts of `range(count)`."""
    if threads == 1:
        return kernel(0, 0, count, *arguments)
    parts = [(k, k * count // threads, (k + 1) * count // threads) for k in range(threads)]
    pool = _pool(threads - 1, os.getpid())
    others = [pool.submit(kernel, *part, *arguments) for part in parts[1:]]
    kernel(*parts[0], *arguments)
    for other in others:
        other.result()


@cache
def _pool(workers: int, _process: int) -> ThreadPoolExecutor:
    """One for each process, as a fork inherits no threads."""
    return ThreadPoolExecutor(workers)
