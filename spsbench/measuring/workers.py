"""Processes that solve on request, so that none inherits another's heap or dies of its crash."""

import contextlib
import json
import os
import re
import select
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from .environment import clean_environment
from .records import Status

COMPILING = 900  # seconds that importing and compiling may add to an answer
MAX_TRACEBACK = 4000  # characters
THREAD_VARIABLES = [
    "SPSBENCH_THREADS",
    "VECLIB_MAXIMUM_THREADS",  # Apple's Accelerate
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")),
]
# glibc raises these limits to here as a process frees large arrays. Left to do so, it makes a
# solve's page faults, a quarter of its time at 256², depend on what the worker did before.
ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
_FRAME = re.compile(r'File "(?:[^"]*/)?([^"/]+)", line (\d+),? in (\S+)')


@dataclass(frozen=True)
class Side:
    """Which code runs: a Python, and folders that it imports from first.

    The first folder is the code under test, and any other holds libraries of its own. A side with
    a name is a commit that races another, in one process; else each strategy has its own.
    """

    name: str = ""
    folders: tuple[Path, ...] = ()
    python: str = sys.executable
    commit: str = ""  # of the anchor that it races
    kernels: Path | None = None  # numba's cache, where the folders do not keep commits apart
    modules: tuple[str, ...] = ()  # that must come from the first folder, beside those in it
    checkout: Path | None = None  # the user's files, from which no module may come


@dataclass(frozen=True)
class Answer:
    """What a worker made of a job."""

    status: Status = Status.OK
    reason: str = ""
    values: Mapping[str, Any] = field(default_factory=dict)

    def with_values(self, more: Mapping[str, Any]) -> "Answer":
        return replace(self, values={**more, **self.values})


def require_posix() -> None:
    if sys.platform == "win32":
        raise InputError("measuring needs Linux or macOS, and cannot run on Windows; use WSL")


class Worker:
    """It does the jobs of `jobs/`. A crash or a hang ends it, and is an answer too."""

    def __init__(self, side: Side, threads: int = 1) -> None:
        self._log = tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace")  # noqa: SIM115
        variables = dict.fromkeys(THREAD_VARIABLES, str(threads)) | ALLOCATOR
        variables["NUMBA_ENABLE_SYS_MONITORING"] = "1"  # from Python 3.12, so profiles see kernels
        if side.kernels:  # a virtualenv, whose commit nothing may shadow
            variables |= {"NUMBA_CACHE_DIR": str(side.kernels), "PYTHONPATH": ""}
        paths = {
            "first": list(map(str, side.folders)),
            # The modules beside a notebook or a script, which its functions may use.
            "last": list(map(os.path.abspath, sys.path)) if side == Side() else [],
            "modules": side.modules,
            "checkout": side.checkout and f"{side.checkout}/",
        }
        self._process = subprocess.Popen(
            [side.python, "-P", Path(__file__).parent / "jobs" / "__main__.py", json.dumps(paths)],
            env=clean_environment() | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            bufsize=0,
            start_new_session=True,  # so that its children end with it
        )
        self.alive = True
        self._ended = Answer(Status.FAILED, "its process was ended")  # the answer once it is dead

    def ask(self, job: str, patience: float, **arguments: Any) -> Answer:
        """It counts as hung after `patience` seconds, not counting imports and compiling."""
        if not self.alive:
            return self._ended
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
                self._ended = Answer(Status.UNSOLVED, f"it hung: no answer in {patience:.0f} s")
                return self._ended
        values = json.loads(text)
        return Answer(Status(values.pop("status", "ok")), values.pop("reason", ""), values)

    def close(self) -> None:
        if self.alive:
            self.alive = False
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()

    def __del__(self) -> None:
        self._log.close()
        if hasattr(self, "_process"):
            self.close()
            for pipe in filter(None, (self._process.stdin, self._process.stdout)):
                pipe.close()

    def _crashed(self) -> Answer:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.close()
        self._log.seek(0)
        code, log = self._process.returncode, _without_paths(self._log.read().strip())
        cause = f"exit status {code}"
        if code < 0:
            log = log.rpartition("Fatal Python error")[2].partition("\nExtension modules")[0]
            frames = _FRAME.findall(log)[::-1] if code != -signal.SIGKILL else []  # newest first
            cause = signal.Signals(-code).name
            cause += ", as when memory runs out" if code == -signal.SIGKILL else ""
        elif (frames := _FRAME.findall(log)) and code == 1:
            cause = log.rpartition("\n")[2][-300:].rpartition(" crashed: ")[2]
        if frames and not re.search(r" at \S+:\d+, in ", cause):
            cause += " at {}:{}, in {}".format(*frames[-1])
        details = {"traceback": log[-MAX_TRACEBACK:]}
        self._ended = Answer(Status.FAILED, f"it crashed: {cause}", details)
        return self._ended


def _without_paths(log: str) -> str:
    """Records are shared, so a file keeps only its own folder's name."""
    return re.sub(r'File "/[^"]*/([^"/]+/[^"/]+)"', r'File "\1"', log).replace(
        str(Path.home()), "~"
    )
