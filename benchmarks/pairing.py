"""Timing solvers against each other: the one way, for the benchmarks and for the gate.

Each side solves in a process of its own, so that none inherits another's heap or dies of its
crash. The sides take turns on one instance, so that a drift of the machine's speed meets them all.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any


class Crash(Exception):
    """A worker died or hung. The message is its last line of output, and `log` all of it."""

    log = ""


class Worker:
    """A process that calls the functions of `jobs` on request, and imports from `tree` first."""

    def __init__(
        self, name: str, tree: Path | None = None, threads: int = 1, patience: float = 3600
    ) -> None:
        self.name, self._threads, self._patience = name, threads, patience
        self._log = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115
        libraries = "SPSBENCH", "OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM"
        script = Path(__file__).with_name("worker.py")
        self._process = subprocess.Popen(
            [sys.executable, "-P", script, *filter(None, [tree])],
            env=os.environ | {f"{library}_THREADS": str(threads) for library in libraries},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, job: str, **arguments: Any) -> Any:
        assert self._process.stdin and self._process.stdout
        timer = threading.Timer(self._patience, self._process.kill)
        timer.daemon = True
        timer.start()
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps([job, arguments]), file=self._process.stdin, flush=True)
        answer, in_time = self._process.stdout.readline(), timer.is_alive()
        timer.cancel()
        if answer:
            return json.loads(answer)
        code = self._process.wait()
        self._log.seek(0)
        log = self._log.read().strip()
        cause = log.rpartition("\n")[2] or f"exit status {code}"
        crash = Crash(
            f"{self.name} crashed: {cause if in_time else f'no answer in {self._patience} s'}"
        )
        crash.log = log
        raise crash

    def pin(self, turn: int) -> None:
        """Cores differ in speed from moment to moment, so all sides of a turn get the same one."""
        if self._threads == 1 and hasattr(os, "sched_setaffinity"):
            cores = sorted(os.sched_getaffinity(0))
            with contextlib.suppress(OSError):
                os.sched_setaffinity(self._process.pid, {cores[turn % len(cores)]})

    def unpin(self) -> None:
        if hasattr(os, "sched_setaffinity"):
            with contextlib.suppress(OSError):
                os.sched_setaffinity(self._process.pid, os.sched_getaffinity(0))

    def close(self) -> None:
        self._process.kill()
        with contextlib.suppress(BrokenPipeError):
            self._process.communicate()
        self._log.close()


def in_turns(workers: Sequence[Worker], turns: Iterable[int]) -> Iterator[tuple[int, list[Worker]]]:
    """Each turn's number, and the workers in its order: reversed in every other one."""
    for turn in turns:
        for worker in workers:
            worker.pin(turn // 2)
        yield turn, list(reversed(workers) if turn % 2 else workers)
    for worker in workers:
        worker.unpin()
