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
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ... import caches
from ...errors import InputError
from .environment import clean_environment
from .jobs.system import waited
from .records import Row, Status

GRACE = 5  # seconds past its patience, after which a worker is killed
MAX_TRACEBACK = 4000  # characters
THREAD_VARIABLES = [
    "SPSBENCH_THREADS",
    "VECLIB_MAXIMUM_THREADS",  # Apple's Accelerate
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")),
]
# glibc raises these limits to here as a process frees large arrays. Left to do so, it makes a
# solve's page faults, a quarter of its time at 256², depend on what the worker did before.
ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
# As `faulthandler` writes it.
_FRAME = re.compile(r'File "(?:[^"]*/)?([^"/]+)", line (\d+) in (\S+)')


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
    cache: Path | None = None  # in place of the user's, for the kernels that are kept by digest
    modules: tuple[str, ...] = ()  # that must come from the first folder, beside those in it
    checkout: Path | None = None  # the user's files, from which no module may come


class Answer(NamedTuple):
    """What a worker made of a job."""

    status: Status = Status.OK
    reason: str = ""
    values: Row = {}  # noqa: RUF012


def require_posix() -> None:
    if sys.platform == "win32":
        raise InputError("measuring cannot run on Windows; use Linux, as through WSL")


class Worker:
    """It does the jobs of `jobs/`. A crash or a hang ends it, and is an answer too."""

    def __init__(self, side: Side, threads: int = 1) -> None:
        self.alive = True
        self.warm: dict[Any, float] = {}  # the seconds of its last warm-up, by cell
        require_posix()
        self._log = tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace")  # noqa: SIM115
        variables = dict.fromkeys(THREAD_VARIABLES, str(threads)) | ALLOCATOR
        variables["NUMBA_ENABLE_SYS_MONITORING"] = "1"  # from Python 3.12, so profiles see kernels
        variables[caches.VARIABLE] = str(side.cache or caches.cache_root())
        if side.kernels:  # a virtualenv, whose commit nothing may shadow
            variables |= {"NUMBA_CACHE_DIR": str(side.kernels), "PYTHONPATH": ""}
        lifeline, self._lifeline = os.pipe()
        paths = {
            "lifeline": lifeline,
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
            pass_fds=[lifeline],
            start_new_session=True,  # so that its children end with it
        )
        os.close(lifeline)

    def ask(self, job: str, patience: float, **arguments: Any) -> Answer:
        self.send(job, **arguments)
        return self.receive(patience)

    def send(self, job: str, **arguments: Any) -> None:
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps([job, arguments]).encode() + b"\n")

    def receive(self, patience: float) -> Answer:
        """It counts as hung after `patience` seconds, not counting imports, compiling or load."""
        answers = self._process.stdout
        assert answers
        patience += GRACE
        text, deadline = b"", self._clock() + patience
        while not (text.strip() and text.endswith(b"\n")):
            if select.select([answers], [], [], 1)[0]:
                if not (more := answers.read(2**20)):
                    return self._crashed()
                text += more
            elif self._process.poll() is not None:
                return self._crashed()
            elif self._clock() > deadline + len(text):  # an empty line asks for a second more
                return self._end(Status.UNSOLVED, f"it hung: no answer in {patience:.0f} s")
        values = json.loads(text)
        if "traceback" in values:
            return self._end(Status.FAILED, **values)
        return Answer(Status(values.pop("status", "ok")), values.pop("reason", ""), values)

    def close(self) -> None:
        if self.alive:
            self.alive = False
            os.close(self._lifeline)
            with self._log, self._process, contextlib.suppress(OSError):  # closes its pipes
                os.killpg(self._process.pid, signal.SIGKILL)

    def _clock(self) -> float:
        """It all but stands still while the worker waits for a core."""
        return time.monotonic() - 0.9 * waited(self._process.pid)

    def _end(self, status: Status, reason: str, traceback: str = "") -> Answer:
        self.close()
        return Answer(status, reason, {"traceback": traceback.strip()[-MAX_TRACEBACK:]})

    def _crashed(self) -> Answer:
        """A signal or an exit ended it. An exception is an ordinary answer."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self._log.seek(0)
        code = self._process.returncode
        log = self._log.read().rpartition("Fatal Python error")[2].partition("\nExtension mod")[0]
        cause = signal.Signals(-code).name if code and code < 0 else f"exit status {code}"
        if code == -signal.SIGKILL:
            cause += ", as when memory runs out"
        elif newest := _FRAME.search(log):
            cause += newest.expand(r" at \1:\2, in \3")
        return self._end(Status.FAILED, f"it crashed: {cause}", log)
