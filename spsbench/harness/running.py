"""Running a profile through ASV, or a part of it directly, so that an interrupted run resumes."""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..cases.fourier import FOURIER
from ..commits.git import date_of, differs_from, own_checkout, resolve, scratch_repository
from ..commits.trees import export
from ..errors import InputError
from ..io.atomic import write_json
from ..measuring.cells import Cell, Effort
from ..measuring.records import read_records, record_files
from ..measuring.sets import chosen
from ..measuring.store import measure, resuming
from ..measuring.workers import Side, require_posix
from ..results.asv_files import run_details
from .asv_plugin.machines import ENVIRONMENT_LABEL, machine_named
from .suites import in_suite

BENCHMARKS = Path(str(files("spsbench_benchmarks")))
ASV = [sys.executable, "-m", "spsbench.harness.asv_plugin"]  # it ends when its stdin is closed


@dataclass(frozen=True)
class Focus:
    """In place of a profile: just these cells of the paper's case."""

    suites: list[str]
    sizes: list[int]
    strategies: list[str]
    instances: int

    def cells(self, side: Side) -> list[Cell]:
        cells = []
        for suite, size, name in itertools.product(self.suites, self.sizes, self.strategies):
            stop = "step" if suite == "PaperStop" else "gap"
            cells.append(in_suite(Cell(FOURIER, size, name, stop, side=side), suite, {}))
        return cells


@dataclass(frozen=True)
class Plan:
    """What to measure. `commit` builds that commit in ASV's virtualenv; None uses this Python.

    A `focus` takes the place of the profile's cells, and always uses this Python's libraries.
    """

    profile: str
    out: Path
    machine: str | None = None
    commit: str | None = None
    focus: Focus | None = None


def run_profile(plan: Plan) -> list[str]:
    """Measure into `plan.out / "asv"`, and name the races in which a solve failed."""
    require_posix()
    machine, out, checkout = machine_named(plan.machine), plan.out.resolve(), own_checkout()
    if plan.commit and checkout is None:
        raise InputError("--commit needs spsbench to run from its git checkout")
    repository = checkout or scratch_repository(out / ".repository")
    commit = resolve(repository, plan.commit or "HEAD")
    label = "existing" if checkout else f"installed-{version('spsbench')}"
    label = "modified" if not plan.commit and differs_from(repository, commit) else label
    what = replace(plan, out=Path(), machine=machine.machine, commit=commit), label
    with resuming(out, "asv", what), tempfile.TemporaryDirectory() as scratch:
        if plan.focus:
            side = Side(folders=(export(repository, commit, Path(scratch)),) if plan.commit else ())
            date = date_of(repository, commit)
            name = "{}-py{}.{}".format(label, *sys.version_info)
            efforts = dict.fromkeys(plan.focus.cells(side), Effort(plan.focus.instances))
            file = out / "asv" / machine.machine / f"{commit[:8]}-{name}.jsonl"
            measure(efforts, file, run_details(vars(machine), commit, name, date), ["measured"])
        else:
            config = write_config(Path(scratch), repository, results_dir=str(out / "asv"))
            here = ["--python=same", f"--set-commit-hash={commit}"]
            words = [*([f"{commit}^!"] if plan.commit else here), "--skip-existing"]
            variables = {"SPSBENCH_PROFILE": plan.profile, ENVIRONMENT_LABEL: label}
            run_asv(config, machine.machine, words, variables, out / "asv.log")
    records = [r for file in record_files(out / "asv") for r in chosen(read_records(file))]
    if not records:
        raise InputError(f"ASV measured nothing; see {out / 'asv.log'}")
    return sorted({"{suite} {size}".format(**r) for r in records if r["status"] == "failed"})


def run_asv(
    config: Path, machine: str | None, words: list[str], variables: dict[str, str], log: Path
) -> bool:
    """Whether a benchmark failed, which the results record. Progress goes to the terminal."""
    command = [*ASV, "run", f"--config={config}", "--no-pull", *words]
    command += [f"--machine={machine}"] if machine else []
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
    return done.returncode == 2


def write_config(folder: Path, repository: Path, **changes: Any) -> Path:
    """An asv.conf.json in `folder`: the repository's own if it has one, with absolute paths."""
    config: dict[str, Any] = {
        "version": 1,
        "project": "spsbench",
        "branches": ["HEAD"],
        "environment_type": "virtualenv",
        "plugins": [".spsbench.harness.asv_plugin"],
        "env_dir": str(folder / "env"),
    }
    if all((repository / name).exists() for name in ("asv.conf.json", "constraints.txt")):
        config = json.loads((repository / "asv.conf.json").read_bytes())
        config["env_dir"] = str(repository / config["env_dir"])
        shutil.copy(repository / "constraints.txt", folder)
    config |= {"repo": str(repository), "benchmark_dir": str(BENCHMARKS), **changes}
    write_json(folder / "asv.conf.json", config)
    return folder / "asv.conf.json"
