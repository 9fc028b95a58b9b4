"""What the system counts of a worker: its own threads and children are the solver's work."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from glob import glob
from pathlib import Path

with suppress(ImportError):  # Windows lacks it and cannot measure, but every command imports this
    import resource


def waited(process: int | str = "thread-self") -> float:
    """The seconds so far that a thread, by default this one, was ready to run but had no core."""
    return _scheduled(f"/proc/{process}")[1]


def helpers_seconds() -> float:
    """The processor time so far in the other threads, and in child processes."""
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    children = sum(_scheduled(task)[0] for task in _tasks(os.getpid()))
    threads = time.process_time() - time.thread_time()
    return threads + children + ended.ru_utime + ended.ru_stime


def lost_to_strangers(wait: float, helpers: float) -> float:
    """The wait for the core, less all that the solver's own helpers may have caused of it."""
    return max(wait - max(helpers, 0), 0.0)


@cache
def can_share_a_core() -> bool:
    """Whether the system can keep two solves on one core, and count each one's wait for it."""
    return hasattr(os, "sched_setaffinity") and _scheduled("/proc/self")[0] > 0


@contextmanager
def pinned(turn: int | None) -> Iterator[None]:
    """Keep all threads and children on one core, the same for each side of a turn.

    Cores differ in speed from moment to moment, and a second core would be a second thread.
    """
    if turn is None or not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = sorted(os.sched_getaffinity(0))
    _allow([cores[turn % len(cores)]])
    try:
        yield
    finally:
        _allow(cores)


def reset_peak() -> None:
    """Where Linux allows it; elsewhere the peak is that of the process's whole life."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_bytes() -> int:
    try:  # on Linux, `getrusage` counts the parent's peak too
        return 1024 * int(Path("/proc/self/status").read_bytes().split(b"VmHWM:")[1].split()[0])
    except (OSError, IndexError):
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak if sys.platform == "darwin" else 1024 * peak


def _allow(cores: list[int]) -> None:
    for task in _tasks():
        with suppress(OSError):
            os.sched_setaffinity(int(Path(task).name), cores)


def _tasks(except_of: int = 0) -> list[str]:
    """The folders of all threads in this session, which the worker leads."""
    tasks: list[str] = []
    leader = os.getpid()
    for process in map(int, glob("[0-9]*", root_dir="/proc")):
        with suppress(OSError):  # it has ended
            if process != except_of and os.getsid(process) == leader:
                tasks += glob(f"/proc/{process}/task/*")
    return tasks


def _scheduled(task: str) -> tuple[float, float]:
    """The seconds that a thread has run and has waited for a core, where Linux counts them."""
    try:
        ran, waited, _ = Path(task, "schedstat").read_bytes().split()
    except (OSError, ValueError):
        return 0.0, 0.0
    return int(ran) / 1e9, int(waited) / 1e9
