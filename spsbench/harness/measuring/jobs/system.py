"""What the system counts of a worker: its own threads and children are the solver's work."""

import os
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from glob import glob
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    """Seconds so far."""

    waited: float  # that this thread was ready to run, but had no core
    helpers: float  # of processor time in the other threads, and in child processes


def usage() -> Usage:
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    children = sum(_scheduled(task)[0] for task in _tasks(os.getpid()))
    waited, threads = _scheduled("/proc/thread-self")[1], time.process_time() - time.thread_time()
    return Usage(waited, threads + children + ended.ru_utime + ended.ru_stime)


def waited(process: int) -> float:
    """The seconds that the main thread of a process has waited for a core."""
    return _scheduled(f"/proc/{process}")[1]


def lost_to_strangers(before: Usage, after: Usage) -> float:
    """The wait for the core, less all that the solver's own helpers may have caused of it."""
    return max(after.waited - before.waited - max(after.helpers - before.helpers, 0), 0.0)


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
    tasks = []
    for process in map(int, glob("[0-9]*", root_dir="/proc")):
        with suppress(OSError):
            if process != except_of and os.getsid(process) == os.getpid():
                tasks += glob(f"/proc/{process}/task/*")
    return tasks


def _scheduled(task: str) -> tuple[float, float]:
    """The seconds that a thread has run and has waited for a core, where Linux counts them."""
    try:
        ran, waited, _ = Path(task, "schedstat").read_bytes().split()
    except (OSError, ValueError):
        return 0.0, 0.0
    return int(ran) / 1e9, int(waited) / 1e9
