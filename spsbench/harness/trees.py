"""The code of a commit in a folder of its own: spsbench itself, or a plug-in, built by pip."""

import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from importlib.metadata import distributions
from pathlib import Path

from ..cases.catalogue import refresh
from ..model.errors import InputError
from ..solvers.registry import ENTRY_POINT_GROUP
from .git import git

OWN = Path("spsbench")
_PROJECT_FILES = ("pyproject.toml", "setup.py", "setup.cfg")


def adopt(trees: list[Path], wanted: list[str] | None) -> list[str]:
    """Take a plug-in's cases from its first tree, and return its strategies, or the wanted ones."""
    built = distributions(path=list(map(str, trees)))
    own = sorted({e.name for d in built for e in d.entry_points.select(group=ENTRY_POINT_GROUP)})
    if not own:
        raise InputError(f"this package has no entry point in the group {ENTRY_POINT_GROUP}")
    if not set(wanted or ()) <= set(own):
        raise InputError(f"name one or more of this package's strategies: {', '.join(own)}")
    sys.path.insert(0, str(trees[0]))
    refresh()
    return wanted or own


def source_folder(repository: Path, start: Path) -> Path:
    """What is under test, within the repository: the project nearest to `start`, or `OWN`."""
    start = start.resolve()
    for folder in start, *start.parents:
        is_project = any((folder / name).exists() for name in _PROJECT_FILES)
        if is_project and not (folder / OWN / "__init__.py").exists():
            return folder.relative_to(repository)
        if folder == repository:
            break
    return OWN


def export(repository: Path, commit: str | None, cache: Path, source: Path = OWN) -> Path:
    """A folder holding `source` at `commit`, or as it is on disk for None.

    A commit's folder is named by its content, so a kept `cache` also keeps its compiled kernels.
    """
    cache.mkdir(parents=True, exist_ok=True)
    if commit is None:
        folder = cache / f"working-{os.getpid()}"
        shutil.rmtree(folder, ignore_errors=True)
    else:
        try:
            content = git(repository, "rev-parse", f"{commit}:{'/'.join(source.parts)}")
        except InputError:
            raise InputError(f"the commit {commit[:8]} has no package {source}") from None
        if (folder := cache / content).exists():
            return folder
    with tempfile.TemporaryDirectory(dir=cache) as name:
        tree = Path(name, "tree")
        if commit is None:
            _copy_working_files(repository, source, tree)
        else:
            git(repository, "archive", f"--output={tree}.zip", commit, str(source))
            with zipfile.ZipFile(f"{tree}.zip") as archive:
                archive.extractall(tree)
        if source != OWN:
            tree = _build(tree / source, Path(name, "built"), commit)
        tree.rename(folder)
    return folder


def _copy_working_files(repository: Path, source: Path, tree: Path) -> None:
    """Those that git tracks or would track."""
    which = "--cached", "--others", "--exclude-standard"
    for name in git(repository, "ls-files", "-z", *which, "--", str(source)).split("\0"):
        if (repository / name).is_file():
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(repository / name, tree / name)


def _build(project: Path, target: Path, commit: str | None) -> Path:
    command = [sys.executable, "-m", "pip", "install", "--no-deps", "--disable-pip-version-check"]
    done = subprocess.run([*command, "--target", target, project], capture_output=True, text=True)
    if done.returncode:
        causes = [line for line in done.stderr.splitlines() if "error" in line.lower()]
        what = f"the commit {commit[:8]}" if commit else "the working tree"
        raise InputError(f"pip could not build {what}: {' '.join(causes[-3:])}")
    return target
