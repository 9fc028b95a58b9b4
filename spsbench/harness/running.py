"""Running a profile through ASV."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from asv import util
from asv.config import Config

from ..commits.git import differs_from, own_checkout, resolve, scratch_repository
from ..errors import InputError
from ..io.atomic import claimed, write_json
from ..measuring.machines import machine_named
from ..measuring.workers import require_posix
from ..results.reading import is_race, read_results, select_run
from .asv_plugin.machines import ENVIRONMENT_LABEL

BENCHMARKS = Path(str(files("spsbench_benchmarks")))
ASV = [sys.executable, "-m", "spsbench.harness.asv_plugin"]  # it ends when its stdin is closed


def run_profile(
    profile: str, out: Path, machine: str | None, commit: str | None, fresh: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Measure what `out / "asv"` lacks of a profile. Returns all its results, and this run's.

    A `commit` is built in ASV's virtualenv. Without one, this Python's spsbench is measured.
    """
    require_posix()
    machine, out, checkout = machine_named(machine)["machine"], out.resolve(), own_checkout()
    if is_race(out):
        raise InputError(f"{out} holds a race; choose another --out")
    repository = checkout or scratch_repository(out / ".repository")
    full_hash = resolve(repository, commit or "HEAD")
    if commit:
        label, words = "virtualenv", [f"{full_hash}^!"]
    else:
        label = "existing" if checkout else f"installed-{version('spsbench')}"
        label = "modified" if differs_from(repository, full_hash) else label
        words = ["--python=same", f"--set-commit-hash={full_hash}"]
    words += [f"--machine={machine}", "--record-samples"]
    if not fresh:
        words.append("--skip-existing")
    with claimed(out), tempfile.TemporaryDirectory() as scratch:
        config = write_config(Path(scratch), repository, results_dir=str(out / "asv"))
        variables = {"SPSBENCH_PROFILE": profile, ENVIRONMENT_LABEL: label}
        _run_asv([f"--config={config}", *words], variables, out / "asv.log")
    results = read_results(out / "asv")
    run = select_run(results[results["environment"].str.startswith(label)], machine, full_hash)
    if run["job"].eq("build").all():
        raise InputError(f"ASV measured nothing; see {out / 'asv.log'}")
    return results, run


def write_config(folder: Path, repository: Path, **changes: Any) -> Path:
    """An asv.conf.json in `folder`: the repository's own if it has one, with absolute paths."""
    config: dict[str, Any] = {
        "project": "spsbench",
        "branches": ["HEAD"],
        "environment_type": "virtualenv",
        "plugins": [".spsbench.harness.asv_plugin"],
        "env_dir": str(folder / "env"),
    }
    if all((repository / name).exists() for name in ("asv.conf.json", "constraints.txt")):
        try:
            config = vars(Config.load(str(repository / "asv.conf.json")))
        except (util.UserError, ValueError) as error:
            raise InputError(f"ASV cannot read {repository / 'asv.conf.json'}: {error}") from error
        config["env_dir"] = str(repository / config["env_dir"])
        shutil.copy(repository / "constraints.txt", folder)
    config |= {"version": 1, "repo": str(repository), "benchmark_dir": str(BENCHMARKS), **changes}
    write_json(folder / "asv.conf.json", config)
    return folder / "asv.conf.json"


def _run_asv(words: list[str], variables: dict[str, str], log: Path) -> None:
    """Progress goes to the terminal. A benchmark that fails is no error: the records tell of it."""
    command = [*ASV, "run", "--no-pull", *words]
    variables = {**os.environ, "PYTHONUTF8": "1", **variables}
    with (
        log.open("wb") as file,
        subprocess.Popen(command, env=variables, stdin=subprocess.PIPE, stdout=file) as done,
    ):
        done.wait()
    if done.returncode == -signal.SIGINT:
        raise KeyboardInterrupt
    if done.returncode not in (0, 2):
        last_words = log.read_text(encoding="utf-8", errors="replace").strip().rpartition("·")[2]
        raise InputError(f"ASV could not run: {last_words}")
