"""Processes that solve on request, so that none inherits another's heap or dies of its crash."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

COMPILING = 900  # seconds that importing and compiling may add to an answer


@dataclass(frozen=True)
class Side:
    """Which code runs: a Python, and folders that it imports from first.

    A side with a name has one process; else each strategy has its own.
    """

    name: str = ""
    folders: tuple[Path, ...] = ()
    python: str = sys.executable
    commit: str = ""  # of an anchor
    kernels: Path | None = None  # numba's cache, where the folders do not keep commits apart


class Worker:
    """It does the jobs of `jobs.py`. A crash or a hang ends it, and is an answer too."""

    def __init__(self, side: Side, threads: int = 1) -> None:
        self._threads, self.alive = threads, True
        self._log = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115
        libraries = "SPSBENCH", "OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM"
        variables = {f"{library}_THREADS": str(threads) for library in libraries}
        if side.kernels:  # a virtualenv, whose commit nothing may shadow
            variables |= {"NUMBA_CACHE_DIR": str(side.kernels), "PYTHONPATH": ""}
        self._process = subprocess.Popen(
            [side.python, "-P", Path(__file__).with_name("jobs.py"), *side.folders],
            env=os.environ | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            bufsize=0,
            start_new_session=True,  # so that its children end with it
        )

    def ask(self, job: str, patience: float, **arguments: Any) -> dict[str, Any]:
        """The job's answer, or a `status` and a `reason`."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        with contextlib.suppress(BrokenPipeError):
            requests.write(json.dumps([job, arguments]).encode() + b"\n")
        text, start = b"", time.monotonic()
        deadline = start + patience
        while not (text.strip() and text.endswith(b"\n")):
            if not select.select([answers], [], [], min(patience, 1))[0]:
                if self._process.poll() is not None:
                    return self._crashed()
            elif not (more := answers.read(2**20)):
                return self._crashed()
            else:
                text += more
                deadline = min(deadline + more.count(b"\n"), start + patience + COMPILING)
                continue
            if time.monotonic() > deadline:
                self.close()
                return {"status": "unsolved", "reason": f"it hung: no answer in {patience:.0f} s"}
        return json.loads(text)

    def pin(self, turn: int | None) -> None:
        """Cores differ in speed from moment to moment, so all sides of a turn get the same one."""
        if self._threads == 1 and self.alive and hasattr(os, "sched_setaffinity"):
            cores = sorted(os.sched_getaffinity(0))
            with contextlib.suppress(OSError):
                chosen = cores if turn is None else [cores[turn % len(cores)]]
                os.sched_setaffinity(self._process.pid, chosen)

    def close(self) -> None:
        if self.alive:
            self.alive = False
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()

    def __del__(self) -> None:
        self.close()
        self._log.close()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            pipe.close()

    def _crashed(self) -> dict[str, Any]:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.close()
        self._log.seek(0)
        code, log = self._process.returncode, self._log.read().strip()
        cause = code == 1 and log.rpartition("\n")[2][-300:].replace(str(Path.home()), "~")
        if code < 0:
            cause = signal.Signals(-code).name + ", as when memory runs out" * (code == -9)
        return {"status": "failed", "reason": f"it crashed: {cause or f'exit status {code}'}"}
