"""Which code a worker runs. The rule is blunt, as measuring again costs only time."""

import ast
import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import spsbench as sb

from .loading import Answer, Declined, load_strategy

_CODE = ".py", ".so", ".pyd", ".dylib"
_OF_PYTHON = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib"))
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "skimage": "scikit-image", "PIL": "pillow"}


def identify(strategy: list[str], imports: list[str]) -> Answer:
    """The digest `code`, the version of Python, and whether the strategy is a black box.

    The digest covers all of spsbench, the strategy's plug-in, each of the user's modules that is
    loaded, those that they and the strategy (its `imports`) may import later, and the version of
    every installed library.
    """
    name, is_black_box = strategy[0], False
    with suppress(Declined, sb.InputError):
        loaded = load_strategy(*strategy)
        name = getattr(loaded, "target", name)
        found = import_module("spsbench.solvers.registry").find(loaded)
        is_black_box = getattr(found, "is_black_box", False)
    packages = {module.partition(".")[0] for module in (*list(sys.modules), *imports)}
    roots = {"spsbench", *filter(_is_the_users, packages)}
    for entry in metadata.entry_points(group="spsbench.strategies", name=name):
        listed = entry.dist.read_text("top_level.txt") if entry.dist else ""
        roots |= {entry.module.partition(".")[0], *(listed or "").split()}
    settings = _installed(), os.environ.get("SPSBENCH_FFT")
    digest = hashlib.sha256(repr(settings).encode())
    for file in _sources(roots):
        digest.update(file.read_bytes())
    answer = {"code": digest.hexdigest()[:16], "python": "{}.{}".format(*sys.version_info)}
    return answer | ({"black_box": True} if is_black_box else {})


def libraries() -> str:
    """The installed libraries that this process has loaded, with their versions."""
    packages = sorted({name for name in list(sys.modules) if "." not in name and name[0] != "_"})
    return ", ".join(filter(None, map(_library, packages)))


def require_own_modules(side: Answer) -> None:
    """An installed copy of the project would supply any module that a commit's build lacks."""
    if not side["first"]:
        return
    tree = side["first"][0]
    owned = {path.name.partition(".")[0] for path in Path(tree).iterdir()} | set(side["modules"])
    for name, module in list(sys.modules.items()):
        file, package = getattr(module, "__dict__", {}).get("__file__"), name.partition(".")[0]
        if not isinstance(file, str) or file.startswith(tuple(side["first"])):
            continue
        in_checkout = side["checkout"] and file.startswith(side["checkout"])
        if package in owned or (in_checkout and _is_the_users(package) and package != "spsbench"):
            raise ImportError(
                f"the commit's build lacks the module {name}, so another copy of it would be timed"
            )


@cache
def _library(package: str) -> str:
    name = _DISTRIBUTIONS.get(package, package)
    version = _installed().get(name.lower().replace("-", "_"))
    return f"{name} {version}" if version else ""


@cache
def _installed() -> dict[str, str]:
    """The version of each distribution, from the names of their folders, which is quick."""
    folders = (found for place in reversed(sys.path) for found in Path(place).glob("*.dist-info"))
    names = (folder.stem.lower().partition("-") for folder in folders)
    return dict(sorted({name: version for name, _, version in names}.items()))


def _sources(roots: set[str]) -> Iterator[Path]:
    """The files of these top-level modules, and of the user's others that they import."""
    waiting, found = set(roots), {}
    while waiting:
        root = waiting.pop()
        found[root] = _files(root)
        for file in found[root] if root != "spsbench" else ():
            waiting |= set(filter(_is_the_users, _imports(file) - set(found)))
    for root in sorted(found):
        yield from found[root]


def _files(package: str) -> list[Path]:
    if not (spec := _spec(package)):
        return []
    folders = map(Path, spec.submodule_search_locations or ())
    inside = [file for folder in folders for file in folder.rglob("*") if file.suffix in _CODE]
    return sorted(inside) or ([Path(spec.origin)] if spec.has_location and spec.origin else [])


def _imports(file: Path) -> set[str]:
    """Also those inside functions, which may not have run yet."""
    names = set()
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes() if file.suffix == ".py" else "")):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module)
    return {name.partition(".")[0] for name in names}


def _is_the_users(package: str) -> bool:
    """Whether it is neither Python's, nor an installed library, nor this worker."""
    if package in (__package__, "__main__") or package in sys.stdlib_module_names:
        return False
    if not (spec := _spec(package)):
        return False
    place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    return not (place.startswith(_OF_PYTHON) or "-packages" in place)


def _spec(package: str) -> Any:
    return getattr(sys.modules.get(package), "__spec__", None) or PathFinder.find_spec(package)
