"""Ctrl-C and SIGTERM end a job, wherever they arrive."""

import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import NoReturn


class Terminated(BaseException):
    """SIGTERM. It is no SystemExit, which counts as a crash where a user's code raises it."""


INTERRUPTIONS = KeyboardInterrupt, Terminated
INTERRUPTED, TERMINATED = 130, 143  # their exit statuses


@contextmanager
def raising_at_sigterm() -> Iterator[None]:
    """End through every `finally`, so that workers and scratch folders go too."""
    with ExitStack() as stack:
        with suppress(ValueError):  # only the main thread may set a handler
            before = signal.signal(signal.SIGTERM, _terminate)
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield


def _terminate(*_: object) -> NoReturn:
    raise Terminated


@contextmanager
def keeping_interruptions() -> Iterator[None]:
    """Raise an interruption that arrives in a finalizer again, at the next call of a function.

    Python would print it and go on. The hook that hears of it cannot raise, and a signal sent from
    there would arrive there too. A profile function can raise, which also removes it.
    """
    report = sys.unraisablehook

    def keep(dropped: "sys.UnraisableHookArgs") -> None:
        if isinstance(dropped.exc_value, INTERRUPTIONS):
            sys.setprofile(partial(_raise_at_a_call, dropped.exc_value))
        else:
            report(dropped)

    sys.unraisablehook = keep
    try:
        yield
    finally:
        sys.unraisablehook = report


def _raise_at_a_call(interruption: BaseException, frame: object, event: str, _: object) -> None:
    if event == "call":
        raise interruption
