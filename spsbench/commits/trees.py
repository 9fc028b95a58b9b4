"""The code of a commit in a folder of its own: spsbench itself, or a plug-in, built by pip."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.metadata import Distribution, PackageNotFoundError, distribution, distributions
from pathlib import Path

from ..cases.catalogue import refresh
from ..errors import InputError
from ..measuring.workers import Side
from ..solvers.registry import ENTRY_POINT_GROUP
from .checkouts import check_out, copy_working_files
from .git import TEXT, git

OWN = Path("spsbench")
_PROJECT_FILES = ("pyproject.toml", "setup.py", "setup.cfg")
# pip's own words around the error of a build, which say nothing of its cause.
_PIPS_WORDS = re.compile(
    r"subprocess-exited|originates from|metadata-generation|Encountered error|not pip|See above|"
    r"Failed (building|to build)|Could not build|did not run successfully|exit code|"
    r"^(WARNING|note|hint|\[notice)|(lines|end) of output|failed-wheel-build"
)


class BuildError(InputError):
    """This commit cannot be measured, though others may."""


def adopt(trees: list[Path], wanted: list[str] | None) -> list[str]:
    """Take a plug-in's cases from its first tree, and return its strategies, or the wanted ones."""
    built = (found for tree in trees for found in built_in(tree))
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
    what = f"the commit {commit[:8]}" if commit else "the working tree"
    if commit is None:
        folder = cache / f"working-{os.getpid()}"
        shutil.rmtree(folder, ignore_errors=True)
    else:
        try:
            content = git(repository, "rev-parse", f"{commit}:{'/'.join(source.parts)}")
        except InputError:
            raise BuildError(f"{what} has no package {source}") from None
        # A plug-in's build may read any file of its commit.
        folder = cache / (content if source == OWN else f"{commit}-{content[:8]}")
        if folder.exists():
            return folder
    with tempfile.TemporaryDirectory(dir=cache) as name:
        tree = Path(name, "tree")
        if source != OWN:
            _build(repository, commit, source, tree, what)
        elif commit is None:
            copy_working_files(repository, source, tree)
        else:
            git(repository, "archive", f"--output={tree}.zip", commit, str(source))
            with zipfile.ZipFile(f"{tree}.zip") as archive:
                archive.extractall(tree)
        tree.rename(folder)
    return folder


def side_of(name: str, tree: Path, repository: Path, anchor: str = "") -> Side:
    """The side that runs `tree`, and may take none of the project's modules from elsewhere."""
    modules: set[str] = set()
    for built in built_in(tree):
        with suppress(PackageNotFoundError):
            modules |= set((distribution(built.name).read_text("top_level.txt") or "").split())
    return Side(name, (tree,), commit=anchor, modules=tuple(sorted(modules)), checkout=repository)


def built_in(tree: Path) -> list[Distribution]:
    """The plug-in in a tree; spsbench's own trees have none."""
    return list(distributions(path=[str(tree)]))


def pip(*arguments: str | Path) -> str:
    """Its output, or a `BuildError` with the cause."""
    command = [sys.executable, "-m", "pip", "--disable-pip-version-check", *arguments]
    done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, **TEXT)
    if done.returncode:
        lines = [line.strip() for line in done.stderr.splitlines()]
        lines = [line for line in lines if line and not _PIPS_WORDS.search(line)]
        errors = [
            k for k, line in enumerate(lines) if re.match(r"(?i)[\w.]*(error|exception)", line)
        ]
        cause = lines[errors[-1] :][:4] if errors else lines[-4:]
        raise BuildError(
            re.sub(r"(?<![\w:/])/(?:[\w.+-]+/)+", "", " ".join(cause))[:600]
        )  # no paths
    return done.stdout


def _build(repository: Path, commit: str | None, source: Path, tree: Path, what: str) -> None:
    checkout = tree.with_name("checkout")
    try:
        check_out(repository, commit, checkout)
        pip("install", "--no-deps", "--target", tree, checkout / source)
    except InputError as error:
        raise BuildError(f"pip could not build {what}: {error}") from None
    for entry in (entry for built in built_in(tree) for entry in built.entry_points):
        module = entry.module.partition(".")[0]
        if entry.group == ENTRY_POINT_GROUP and not PathFinder.find_spec(module, [str(tree)]):
            raise BuildError(
                f"the build of {what} lacks the module {module}, which its entry point names. A "
                "folder beside it may have taken its place; in pyproject.toml, add "
                f'[tool.setuptools] py-modules = ["{module}"]'
            )
