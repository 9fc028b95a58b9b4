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
from subprocess import DEVNULL
from typing import Any

from ..cases.catalogue import find
from ..cases.fourier import variant
from ..io.atomic import write_json
from ..measuring.cells import Cell, Effort
from ..measuring.records import measure, read_records
from ..measuring.resuming import resuming
from ..measuring.workers import Side
from ..model.errors import InputError
from .asv_plugin.machines import ENVIRONMENT_LABEL, machine_named
from .git import differs_from, git, own_checkout, resolve, scratch_repository
from .stored import run_details
from .trees import export

BENCHMARKS = Path(str(files("spsbench_benchmarks")))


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
            stop, labels = "step" if suite == "PaperStop" else "gap", (("ratio", 0.3),)
            cell = Cell(find(variant()), size, name, stop, side=side, suite=suite, labels=labels)
            cells.append(cell)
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
    machine, out, checkout = machine_named(plan.machine), plan.out.resolve(), own_checkout()
    if plan.commit and checkout is None:
        raise InputError("--commit needs spsbench to run from its git checkout")
    repository = checkout or scratch_repository(out / ".repository")
    commit = resolve(repository, plan.commit or "HEAD")
    label = "existing" if checkout else f"installed-{version('spsbench')}"
    label = "modified" if not plan.commit and differs_from(repository, commit) else label
    what = replace(plan, out=Path(), machine=machine.machine, commit=commit), bool(plan.commit)
    with resuming(out, "asv", what, not plan.commit), tempfile.TemporaryDirectory() as scratch:
        if plan.focus:
            side = Side(folders=(export(repository, commit, Path(scratch)),) if plan.commit else ())
            date = 1000 * int(git(repository, "show", "--no-patch", "--format=%ct", commit))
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
    records = [record for file in out.glob("asv/*/*.jsonl") for record in read_records(file)]
    if not records:
        raise InputError(f"ASV measured nothing; see {out / 'asv.log'}")
    return sorted({"{suite} {size}".format(**r) for r in records if r["status"] == "failed"})


def run_asv(
    config: Path, machine: str | None, words: list[str], variables: dict[str, str], log: Path
) -> bool:
    """Whether a benchmark failed, which the results record. Progress goes to the terminal."""
    command = [sys.executable, "-m", "asv", "run", f"--config={config}", "--no-pull", *words]
    command += [f"--machine={machine}"] * bool(machine)
    with log.open("w") as file:
        done = subprocess.run(command, env=os.environ | variables, stdin=DEVNULL, stdout=file)
    if done.returncode == -signal.SIGINT:
        raise KeyboardInterrupt
    if done.returncode not in (0, 2):
        last_words = log.read_text(errors="replace").strip().rpartition("·")[2]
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
        config = json.loads((repository / "asv.conf.json").read_text())
        config["env_dir"] = str(repository / config["env_dir"])
        shutil.copy(repository / "constraints.txt", folder)
    config |= {"repo": str(repository), "benchmark_dir": str(BENCHMARKS), **changes}
    write_json(folder / "asv.conf.json", config)
    return folder / "asv.conf.json"
