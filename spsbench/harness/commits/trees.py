"""The code of a commit in a folder of its own: spsbench itself, or a plug-in, built by pip."""

import shutil
import sys
from compileall import compile_dir
from importlib.machinery import PathFinder
from importlib.metadata import Distribution, distributions
from pathlib import Path
from tempfile import TemporaryDirectory

from ...caches import cache_entry
from ...errors import InputError
from ...fingerprint import fingerprint
from ...solvers.registry import ENTRY_POINT_GROUP
from .checkouts import BuildError, check_out
from .git import WORKING_TREE, git
from .installer import pip, require_working_pip

OWN = Path("spsbench")
_PROJECT_FILES = ("pyproject.toml", "setup.py", "setup.cfg")
_LEFTOVERS = ("lib", "lib.*", "temp.*", "bdist.*")  # of setuptools, in a project's build/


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


def export(repository: Path, commit: str, cache: Path, source: Path) -> Path:
    """A folder in `cache` that holds `source` at `commit`. Old commits compile kernels into it."""
    content = commit  # a plug-in's build may read any file of its commit
    if source == OWN and commit != WORKING_TREE:
        content = git(repository, "ls-tree", commit, "--", str(source))
    recipe = str(source), sys.version, _LEFTOVERS  # a tree that was made otherwise is not reused
    folder = cache_entry("trees", fingerprint(content, *recipe), cache)
    if folder.exists():
        return folder
    with TemporaryDirectory(dir=folder.parent) as scratch:
        checkout, tree = Path(scratch, "checkout"), Path(scratch, "tree")
        check_out(repository, commit, checkout)
        if not (checkout / source).exists():
            raise BuildError(f"{commit:.12} has no package {source}")
        if source == OWN:
            shutil.copytree(checkout / OWN, tree / OWN)
            # As pip does. Under PYTHONDONTWRITEBYTECODE, each new worker would compile it all.
            compile_dir(tree, quiet=2)
        else:
            _build(checkout / source, tree, commit)
        if not folder.exists():  # another run that shares the cache may have been quicker
            tree.rename(folder)
    return folder


def built_in(tree: Path) -> list[Distribution]:
    """The plug-in in a tree; spsbench's own trees have none."""
    return list(distributions(path=[str(tree)]))


def offered_in(tree: Path, group: str = ENTRY_POINT_GROUP) -> dict[str, str]:
    """The plug-in's strategies, or another `group` of its entry points, with their packages."""
    return {
        entry.name: entry.module.partition(".")[0]
        for built in built_in(tree)
        for entry in built.entry_points.select(group=group)
    }


def _remove_leftovers(build: Path) -> None:
    """setuptools would pack them in place of the sources, unless those are newer."""
    if build.is_symlink():  # what it leads to is the user's
        build.unlink()
    for pattern in _LEFTOVERS:
        for leftover in build.glob(pattern):
            shutil.rmtree(leftover, ignore_errors=True)


def _build(package: Path, tree: Path, commit: str) -> None:
    _remove_leftovers(package / "build")
    try:
        pip("install", "--no-deps", "--target", tree, package)
    except InputError as error:
        require_working_pip()
        raise BuildError(f"pip could not build {commit:.12}: {error}") from None
    for module in offered_in(tree).values():
        if not PathFinder.find_spec(module, [str(tree)]):
            raise BuildError(
                f"the build of {commit:.12} lacks the module {module}, which its entry point "
                "names. A folder beside it may have taken its place; in pyproject.toml, add "
                f'[tool.setuptools] py-modules = ["{module}"]'
            )
