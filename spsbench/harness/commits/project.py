"""The project under test, spsbench or a plug-in, and the code of each of its commits."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

from ... import caches
from ...cases import catalogue
from ...errors import InputError
from ...solvers.registry import ENTRY_POINT_GROUP, find
from ..measuring.cells import Cell
from ..measuring.environment import GIT_SETTINGS, GIT_VARIABLES
from ..measuring.watching import watched
from ..measuring.workers import Side, require_posix
from .git import WORKING_TREE, resolve, top_of
from .trees import OWN, built_in, export, offered_in, source_folder


@dataclass(frozen=True)
class Project:
    """`source` is its folder within the `repository`.

    `trees` holds the commits that have been built, `cache` the compiled kernels, and `scratch`
    what lasts only while the project is open.
    """

    repository: Path
    source: Path
    trees: Path
    cache: Path
    scratch: Path
    _on_closing: ExitStack

    def side(self, revision: str, name: str = "head") -> Side:
        """The code of a commit, or of the `WORKING_TREE`. It may raise a `BuildError`."""
        trees = self.scratch if revision == WORKING_TREE else self.trees
        tree = export(self.repository, resolve(self.repository, revision), trees, self.source)
        modules = []  # an installed copy of the project must supply none of these
        for built in built_in(tree):
            with suppress(PackageNotFoundError):
                modules += (distribution(built.name).read_text("top_level.txt") or "").split()
        return Side(
            name, (tree,), modules=tuple(modules), checkout=self.repository, cache=self.cache
        )

    def watched(
        self, sides: list[Side], cases: list[str] | None, strategies: list[str] | None = None
    ) -> dict[Cell, float]:
        """The solves to watch, each with its time limit.

        A plug-in has the strategies of all these sides. The first side makes the instances, so it
        must have the cases of all.
        """
        if self.source == OWN:
            for name in strategies or ():
                find(name)
            return watched(strategies, cases)
        trees = [side.folders[0] for side in sides]
        offered = sorted({name for tree in trees for name in offered_in(tree)})
        if not offered:
            raise InputError(f"this package has no entry point in the group {ENTRY_POINT_GROUP}")
        if not set(strategies or ()) <= set(offered):
            raise InputError(f"name one or more of this package's strategies: {', '.join(offered)}")
        self._on_closing.enter_context(_cases_from(trees[0]))
        if not cases:
            _require_cases_of(trees)
        return watched(strategies or offered, cases)


@contextmanager
def opened(folder: Path, cache: Path | None = None) -> Iterator[Project]:
    """The project around `folder`. A `cache` keeps its builds and their compiled kernels.

    Without one, a plug-in's builds are not kept, as they also depend on the compilers here.
    """
    require_posix()
    for name in GIT_VARIABLES - GIT_SETTINGS:  # a plug-in's cases run in this process too
        os.environ.pop(name, None)
    repository = top_of(folder)
    source = source_folder(repository, folder)
    with ExitStack() as on_closing:
        scratch = Path(on_closing.enter_context(tempfile.TemporaryDirectory())).resolve()
        kernels = (cache or caches.cache_root()).resolve()
        trees = kernels if cache or (source == OWN and _is_writable(kernels)) else scratch
        yield Project(repository, source, trees, kernels, scratch, on_closing)


@contextmanager
def _cases_from(tree: Path) -> Iterator[None]:
    """Let the catalogue find a plug-in's cases in this build, and in no copy that was imported."""
    packages = set(offered_in(tree, catalogue.ENTRY_POINT_GROUP).values())

    def forget_imports() -> None:
        for module in list(sys.modules):
            if module.partition(".")[0] in packages:
                del sys.modules[module]
        catalogue.refresh()

    sys.path.insert(0, str(tree))
    forget_imports()
    try:
        yield
    finally:
        sys.path.remove(str(tree))
        forget_imports()


def _require_cases_of(trees: list[Path]) -> None:
    names = {name for tree in trees for name in offered_in(tree, catalogue.ENTRY_POINT_GROUP)}
    for name in sorted(names - set(catalogue.cases())):
        cause = catalogue.missing_cases().get(name, "its entry point is gone")
        raise InputError(
            f"head has lost the case {name!r}: {cause}. To leave it out, name the others "
            "with --case"
        )


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder.is_dir() and os.access(folder, os.W_OK)
