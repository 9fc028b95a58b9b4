"""Running a profile through ASV, piece by piece, so that an interrupted run resumes."""

import hashlib
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib.metadata import distributions, version
from pathlib import Path
from typing import Any

from spsbench_benchmarks import profiles
from tqdm import tqdm

import spsbench

from ..io.atomic import claimed, replacing, write_json
from ..model.errors import InputError
from .asv_plugin import ENVIRONMENT_LABEL, neutral_machine_name
from .git import git, own_checkout, resolve, scratch_repository

STATE_FORMAT = 1
LONG_RACE = 512  # from this size on, a race is stored after every other instance
BENCHMARKS = Path(profiles.__file__).parent


@dataclass(frozen=True)
class Plan:
    """What to measure. `commit` builds that commit in ASV's virtualenv; None uses this Python.

    A `focus` takes the place of the profile's cells.
    """

    profile: str
    out: Path
    machine: str | None = None
    commit: str | None = None
    focus: profiles.Focus | None = None


@dataclass
class _Piece:
    """One call of ASV: its `--bench` patterns, and the seeds to solve if not all."""

    patterns: list[str]
    seeds: tuple[int, int] | None = None


def run_profile(plan: Plan) -> list[str]:
    """Measure into `plan.out / "asv"`, and return the names of the pieces in which ASV failed.

    ASV saves only when it ends, so it is called once a piece. It works on a scratch copy of the
    results, which replaces the stored one atomically after each piece.
    """
    with claimed(plan.out):
        return _run_pieces(plan)


def _run_pieces(plan: Plan) -> list[str]:
    machine = plan.machine or neutral_machine_name()
    if not re.fullmatch(r"\w[\w.-]*", machine):
        raise InputError(f"a machine name takes letters, digits, '.', '-' and '_', got {machine!r}")
    out, checkout = plan.out.resolve(), own_checkout()
    if plan.commit and checkout is None:
        raise InputError("--commit needs spsbench to run from its git checkout")
    repository = checkout or scratch_repository(out / ".repository")
    commit = resolve(repository, plan.commit or "HEAD")
    state = _state(out, _fingerprint(plan, machine, commit))
    target = [f"{commit}^!"] if plan.commit else ["--python=same", f"--set-commit-hash={commit}"]
    environment = {
        **os.environ,
        "SPSBENCH_PROFILE": plan.profile,
        profiles.FOCUS: str(plan.focus or ""),
        ENVIRONMENT_LABEL: _label(checkout),
    }
    pieces, failed = _pieces(plan), []
    progress = tqdm(
        total=len(pieces),
        initial=len(state["done"]),
        bar_format="{n}/{total} |{bar:20}| {elapsed} {desc}",
    )
    with tempfile.TemporaryDirectory() as folder, progress, (out / "asv.log").open("a") as log:
        staging = Path(folder, "results")
        shutil.copytree(out / "asv", staging)
        config = write_config(Path(folder), repository, results_dir=str(staging))
        for name, piece in pieces.items():
            if name in state["done"]:
                continue
            progress.set_description_str(name)
            command = [sys.executable, "-m", "asv", "run", f"--config={config}", "--show-stderr"]
            command += [f"--machine={machine}", *target, *(f"--bench={p}" for p in piece.patterns)]
            command += ["--append-samples"] * bool(piece.seeds and piece.seeds[0])
            environment[profiles.SEEDS] = json.dumps(piece.seeds or [None])
            code = subprocess.run(
                command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            ).returncode
            if code not in (0, 2):  # 2 is a failed benchmark, which the results record
                raise InputError(f"ASV could not run {name}; see {out / 'asv.log'}")
            _store(staging, out / "asv")
            if code:
                failed.append(name)
            else:
                state["done"].append(name)
            write_json(out / "run.json", state)
            progress.update()
    write_json(out / "run.json", {**state, "finished": True})
    return failed


def write_config(folder: Path, repository: Path, **changes: Any) -> Path:
    """An asv.conf.json in `folder`: the repository's own if it has one, with absolute paths."""
    config: dict[str, Any] = {
        "version": 1,
        "project": "spsbench",
        "branches": ["HEAD"],
        "environment_type": "virtualenv",
        "plugins": [".spsbench.harness.asv_plugin"],
        "launch_method": "forkserver",
    }
    if (repository / "asv.conf.json").exists():
        config = json.loads((repository / "asv.conf.json").read_text())
        config["env_dir"] = str(repository / config["env_dir"])
        shutil.copy(repository / "constraints.txt", folder)
    config |= {"repo": str(repository), "benchmark_dir": str(BENCHMARKS), **changes}
    write_json(folder / "asv.conf.json", config)
    return folder / "asv.conf.json"


def _pieces(plan: Plan) -> dict[str, _Piece]:
    """A piece is a suite's size, or one race of it in the long profile: a race is never split
    by strategy or threads. The paper's ratio comes first.
    """
    pieces, focus = {"environment": _Piece([r"^environment\."])}, plan.focus
    cells = focus.cells() if focus else profiles.planned_cells(plan.profile)
    cells.sort(key=lambda cell: (cell.ratio != 0.3, not cell.is_main, cell.is_main * cell.size))
    for cell in cells:
        name = f"{cell.suite} {cell.size}"
        if plan.profile == "paper":
            name = f"{name} {cell.race.case or cell.ratio}"
        params = re.escape(", ".join(map(repr, cell.params)))
        pattern = rf"\.{cell.suite}(Scores\.\w+|\.(?!time_solve)\w+)\({params}\)$"
        if cell.is_main and cell.size >= LONG_RACE:
            count = focus.instances if focus else profiles.PROFILES[plan.profile](cell)
            for first in range(0, count, 2):
                part = _Piece([], (first, first + 2))
                pieces.setdefault(f"{name}, from seed {first}", part).patterns.append(pattern)
        else:
            pieces.setdefault(name, _Piece([])).patterns.append(pattern)
    return pieces


def _label(checkout: Path | None) -> str:
    if checkout is None:
        return f"installed-{version('spsbench')}"
    changed = git(checkout, "status", "--porcelain", "--", "spsbench", "benchmarks")
    return "modified" if changed else "existing"


def _fingerprint(plan: Plan, machine: str, commit: str) -> str:
    """Of all that could change a measurement: a run resumes only if this is the same."""
    settings = [os.environ.get(name) for name in ("SPSBENCH_THREADS", "SPSBENCH_FFT")]
    digest = hashlib.sha256(repr((plan.profile, plan.focus, machine, commit, settings)).encode())
    sources = [BENCHMARKS]
    if plan.commit is None:
        sources.append(Path(spsbench.__file__).parent)
        digest.update(repr(sorted({f"{d.name} {d.version}" for d in distributions()})).encode())
    for file in itertools.chain.from_iterable(sorted(root.rglob("*.py")) for root in sources):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def _state(out: Path, fingerprint: str) -> dict[str, Any]:
    """The state of an unfinished run of the same thing; else a new one, with the old set aside."""
    try:
        state = json.loads((out / "run.json").read_text())
    except (FileNotFoundError, ValueError):
        state = {}
    if state.get("fingerprint") == fingerprint and not state["finished"] and (out / "asv").exists():
        print(f"Resuming after {len(state['done'])} finished pieces.", file=sys.stderr)
        return state
    if (out / "asv").exists() and any((out / "asv").iterdir()):
        kept = next(p for k in itertools.count(1) if not (p := out / f"asv.{k}").exists())
        (out / "asv").rename(kept)
        print(f"Earlier results were moved to {kept}.", file=sys.stderr)
    (out / "asv").mkdir(parents=True, exist_ok=True)
    (out / "asv.log").unlink(missing_ok=True)
    state = {"format": STATE_FORMAT, "fingerprint": fingerprint, "finished": False, "done": []}
    write_json(out / "run.json", state)
    return state


def _store(staging: Path, results: Path) -> None:
    for file in staging.rglob("*.json"):
        with replacing(results / file.relative_to(staging)) as scratch:
            shutil.copyfile(file, scratch)
