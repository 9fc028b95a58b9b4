"""Bringing the history up to date: measuring the commits that it lacks, and sharing the results."""

import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from ..io.atomic import replacing
from ..measuring.cells import Cell
from ..measuring.records import cell_key, read_records
from ..measuring.watching import watched
from ..model.errors import InputError
from .anchors import SOURCE
from .asv_plugin import ENVIRONMENT_LABEL
from .git import IDENTITY, git, resolve
from .running import run_asv, write_config
from .trees import OWN, adopt, export, source_folder

PUSHES = 20


def measure_history(
    folder: Path,
    ranges: list[str],
    names: list[str] | None,
    results: Path,
    machine: str | None,
    cache: Path | None = None,
) -> list[str]:
    """Race the commits against their anchors, on the libraries here. Returns those that failed.

    Without `ranges`, it goes from the newest commit that has results to HEAD. A `cache` keeps the
    exported commits and their compiled kernels.
    """
    repository = Path(git(folder, "rev-parse", "--show-toplevel")).resolve()
    source, failed = source_folder(repository, folder), []
    records = (record for file in results.glob("*/*.jsonl") for record in read_records(file))
    done = {
        (record["commit"], record["version"], cell_key(record | {"side": ""}))
        for record in records
        if record["side"] == "head" and record["last"] and record["status"] != "failed"
        if not (record.get("trial") or record["environment"].startswith("modified"))
    }
    commits = _commits(repository, ranges, {commit for commit, *_ in done})
    with tempfile.TemporaryDirectory() as scratch:
        variables = {"SPSBENCH_PROFILE": "history", ENVIRONMENT_LABEL: "exported"}
        variables[SOURCE], strategies = str(source), None
        if source != OWN:
            tree = export(repository, commits[-1], Path(scratch, "trees"), source)
            strategies = adopt([tree], None)
            paths = str(tree), os.environ.get("PYTHONPATH")
            variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        cells = watched(strategies, names)
        if unguarded := {cell.case.name for cell in cells if not cell.case.guards}:
            raise InputError(f"the history has no {', '.join(unguarded)}; see 'spsbench cases'")
        folders = {"results_dir": str(results), "env_dir": str(cache or scratch)}
        config = write_config(Path(scratch), repository, **folders)
        for number, commit in enumerate(commits, 1):
            left = [cell for cell in cells if (commit, *_identity(cell)) not in done]
            state = f"{len(left)} solves" if left else "already measured"
            print(f"{number}/{len(commits)} {commit[:8]}: {state}", file=sys.stderr, flush=True)
            words = [f"--bench=History.track_relative..{re.escape(cell.name)}..$" for cell in left]
            words += ["--python=same", f"--set-commit-hash={commit}", "--skip-existing-successful"]
            if left and run_asv(config, machine, words, variables, Path(scratch, "log")):
                failed.append(commit)
    return failed


def pull(folder: Path, branch: str, results: Path) -> str | None:
    """Add what the `branch` of origin holds to `results`, and return its commit."""
    if not git(folder, "ls-remote", "origin", f"refs/heads/{branch}"):
        return None
    git(folder, "fetch", "--quiet", "origin", f"refs/heads/{branch}")
    tip, root = resolve(folder, "FETCH_HEAD"), Path(git(folder, "rev-parse", "--show-toplevel"))
    with tempfile.TemporaryDirectory() as scratch:
        git(root, "archive", f"--output={scratch}/all.zip", tip)
        shutil.unpack_archive(f"{scratch}/all.zip", theirs := Path(scratch, "theirs"))
        if not (theirs / "benchmarks.json").exists():
            raise InputError(f"the branch {branch} holds other files than results; name another")
        for file in filter(Path.is_file, theirs.rglob("*")):
            own = results / file.relative_to(theirs)
            if own.exists() and own.suffix == ".jsonl":
                lines = dict.fromkeys(
                    file.read_bytes().splitlines() + own.read_bytes().splitlines()
                )
                file.write_bytes(b"\n".join(lines) + b"\n")
            if own.suffix == ".jsonl" or not own.exists():
                with replacing(own) as copy:
                    shutil.copyfile(file, copy)
    return tip


def push(folder: Path, branch: str, results: Path) -> None:
    """If another push came first, take its records in and try again. The checkout is untouched."""
    store = git(folder, "rev-parse", "--absolute-git-dir")
    for attempt in range(1, PUSHES + 1):
        tip = pull(folder, branch, results)
        with tempfile.TemporaryDirectory() as scratch:
            apart = {"GIT_DIR": store, "GIT_WORK_TREE": ".", "GIT_INDEX_FILE": f"{scratch}/index"}
            git(results, "add", "--force", "--", ".", ":!.lock", **apart)
            tree = git(results, "write-tree", **apart)
        if tip and tree == git(folder, "rev-parse", f"{tip}^{{tree}}"):
            return
        parents = ["-p", tip] if tip else []
        commit = git(folder, *IDENTITY, "commit-tree", tree, *parents, "-m", "Add results")
        try:
            git(folder, "push", "--quiet", "origin", f"{commit}:refs/heads/{branch}")
            return
        except InputError:
            if attempt == PUSHES or pull(folder, branch, results) == tip:
                raise


def _commits(repository: Path, ranges: list[str], measured: set[str]) -> list[str]:
    """Oldest first."""
    listing = "rev-list", "--first-parent"
    if not ranges:
        line = git(repository, *listing, resolve(repository, "HEAD"), "--").split()
        return line[next((k for k, commit in enumerate(line) if commit in measured), 0) :: -1]
    commits = []
    for text in ranges:
        if ".." in text or text.endswith("^!"):
            commits += git(
                repository, *listing, "--reverse", "--end-of-options", text, "--"
            ).split()
        else:
            commits.append(resolve(repository, text))
    if not commits:
        raise InputError(f"the range {' '.join(ranges)} holds no commit")
    return list(dict.fromkeys(commits))


def _identity(cell: Cell) -> tuple[int, tuple[str, ...]]:
    return cell.case.version, cell_key(cell.columns | {"suite": "History"})
