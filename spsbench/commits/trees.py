"""The code of a commit in a folder of its own: spsbench itself, or a plug-in, built by pip."""

import os
import shutil
import tempfile
from importlib.machinery import PathFinder
from importlib.metadata import Distribution, distributions
from pathlib import Path

from ..errors import InputError
from ..solvers.registry import ENTRY_POINT_GROUP
from .checkouts import BuildError, check_out, copy_working_files
from .git import git
from .installer import pip, require_working_pip

OWN = Path("spsbench")
_PROJECT_FILES = ("pyproject.toml", "setup.py", "setup.cfg")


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
        # A partial clone may fail to fetch the listing, which is no fault of the commit.
        if source != Path() and not git(repository, "ls-tree", commit, "--", str(source)):
            raise BuildError(f"{what} has no package {source}")
        content = git(repository, "rev-parse", f"{commit}:{'/'.join(source.parts)}")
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
            shutil.unpack_archive(f"{tree}.zip", tree)
        tree.rename(folder)
    return folder


def built_in(tree: Path) -> list[Distribution]:
    """The plug-in in a tree; spsbench's own trees have none."""
    return list(distributions(path=[str(tree)]))


def strategies_in(tree: Path) -> dict[str, str]:
    """The plug-in's strategies, each with its top-level module."""
    entries = (entry for built in built_in(tree) for entry in built.entry_points)
    strategies = (entry for entry in entries if entry.group == ENTRY_POINT_GROUP)
    return {entry.name: entry.module.partition(".")[0] for entry in strategies}


def _build(repository: Path, commit: str | None, source: Path, tree: Path, what: str) -> None:
    checkout = tree.with_name("checkout")
    check_out(repository, commit, checkout)
    try:
        pip("install", "--no-deps", "--target", tree, checkout / source)
    except InputError as error:
        require_working_pip()
        raise BuildError(f"pip could not build {what}: {error}") from None
    for module in strategies_in(tree).values():
        if not PathFinder.find_spec(module, [str(tree)]):
            raise BuildError(
                f"the build of {what} lacks the module {module}, which its entry point names. A "
                "folder beside it may have taken its place; in pyproject.toml, add "
                f'[tool.setuptools] py-modules = ["{module}"]'
            )
