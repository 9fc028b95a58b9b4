"""Ctrl-C and SIGTERM end a job, even if the code that they meet loses their exception.

Python drops an exception in a finalizer, numba can turn one into a SystemError, and we take a
SystemExit in a user's code for a crash. So what a handler raises is kept, and raised again.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

Handler = Callable[..., object]
_raised: list[BaseException] = []


@contextmanager
def interruptible(handlers: dict[int, Handler] | None = None) -> Iterator[None]:
    """A block that ends with its interruption, if it had one. `handlers` replace the signals'."""
    with ExitStack() as stack:
        if _gets_signals():
            # At the end, in reverse order: restore the handlers, raise, and empty the list.
            stack.callback(_raised.clear)
            stack.callback(raise_if_interrupted)
            for number in signal.SIGINT, signal.SIGTERM:
                before = signal.getsignal(number)
                handler = (handlers or {}).get(number, before)
                if callable(handler):
                    stack.callback(signal.signal, number, before)
                    signal.signal(number, partial(_keeping, handler))
        yield


def raise_if_interrupted() -> None:
    """For a job in such a block, between its steps and before it blames anyone for an error."""
    if _raised and _gets_signals():
        raise _raised[0]


def _gets_signals() -> bool:
    return threading.current_thread() is threading.main_thread()


def _keeping(handler: Handler, *arguments: object) -> None:
    try:
        handler(*arguments)
    except BaseException as interruption:
        _raised.append(interruption)
        raise
