"""The source of a commit in a folder of its own, and a process that solves with it."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import zipfile
from pathlib import Path
from typing import Any

from ...model.errors import InputError
from ..git import git

PATIENCE = 300  # seconds for one answer, compilation included


class Crash(Exception):
    """A commit could not be measured."""


def export(repository: Path, commit: str | None, cache: Path) -> Path:
    """A folder holding the package at `commit`, or as it is on disk for None.

    A commit's folder is named by its content, so a kept `cache` also keeps its compiled kernels.
    """
    cache.mkdir(parents=True, exist_ok=True)
    if commit is None:
        folder = cache / f"working-{os.getpid()}"
        shutil.rmtree(folder, ignore_errors=True)
        ignored = shutil.ignore_patterns("__pycache__")
        return shutil.copytree(repository / "spsbench", folder / "spsbench", ignore=ignored).parent
    if not (listed := git(repository, "ls-tree", commit, "spsbench")):
        raise InputError(f"the commit {commit[:8]} has no package spsbench")
    folder = cache / listed.split()[2]
    if not folder.exists():
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            git(repository, "archive", f"--output={scratch}/tree.zip", commit, "spsbench")
            with zipfile.ZipFile(f"{scratch}/tree.zip") as archive:
                archive.extractall(f"{scratch}/tree")
            Path(scratch, "tree").rename(folder)
    return folder


class Worker:
    """A single-threaded process that runs `worker.py` on one tree."""

    def __init__(self, side: str, tree: Path) -> None:
        self.side, self._log = side, tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115
        libraries = "SPSBENCH", "OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM"
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py")), str(tree)],
            env=os.environ | {f"{library}_THREADS": "1" for library in libraries},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
        )

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        assert self._process.stdin and self._process.stdout
        timer = threading.Timer(PATIENCE, self._process.kill)
        timer.daemon = True
        timer.start()
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(request), file=self._process.stdin, flush=True)
        answer, in_time = self._process.stdout.readline(), timer.is_alive()
        timer.cancel()
        if answer:
            return json.loads(answer)
        code = self._process.wait()
        self._log.seek(0)
        last_words = self._log.read().strip().rpartition("\n")[2] or f"exit status {code}"
        raise Crash(
            f"{self.side} crashed: {last_words if in_time else f'no answer in {PATIENCE} s'}"
        )

    def pin(self, turn: int) -> None:
        """Cores differ in speed from moment to moment, so both sides get the same one."""
        if hasattr(os, "sched_setaffinity"):
            cores = sorted(os.sched_getaffinity(0))
            with contextlib.suppress(OSError):
                os.sched_setaffinity(self._process.pid, {cores[turn % len(cores)]})

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()
        self._log.close()
