"""The time by which long loops must end. Whoever sets it catches `OutOfTime`."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

HALT = threading.Event()  # while it is set, as by Ctrl-C, every deadline has passed
_END: ContextVar[Callable[[], float] | None] = ContextVar("deadline", default=None)


class OutOfTime(Exception):
    """A loop was given up, and has no answer."""


@contextmanager
def until(end: Callable[[], float] | None) -> Iterator[None]:
    """`end` gives a time of `time.perf_counter`, and may move. None lifts any deadline."""
    token = _END.set(end)
    try:
        yield
    finally:
        _END.reset(token)


def remaining() -> float:
    """In seconds."""
    if (end := _END.get()) is None:
        return math.inf
    return -math.inf if HALT.is_set() else end() - time.perf_counter()


def check() -> None:
    if remaining() < 0:
        raise OutOfTime
