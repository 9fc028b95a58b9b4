"""Which code a worker runs. The rule is blunt, as measuring again costs only time."""

import hashlib
import os
import re
import sys
import sysconfig
from functools import cache
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from .loading import Answer, budget_kind

_CODE = ".py", ".so", ".pyd", ".dylib"
_OF_PYTHON = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib"))
_IMPORTING = re.compile(r"^.*\bimport(?:_module)?\b.*", re.MULTILINE)  # also inside functions
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "skimage": "scikit-image", "PIL": "pillow"}


def identify(strategy: list[str], imports: list[str]) -> Answer:
    """The digest `code`, the version of Python, and the kind of a `black_box`'s budget.

    The digest covers all of spsbench, the plug-ins, each of the user's modules that is
    loaded, those that they and the strategy (its `imports`) may import later, and the version of
    every installed library.
    """
    kind = budget_kind(strategy)  # which loads the strategy
    waiting = set(filter(_is_the_users, _packages(*sys.modules, *imports)))
    for entry in metadata.entry_points(group="spsbench.strategies"):
        listed = entry.dist and entry.dist.read_text("top_level.txt")
        waiting |= _packages(entry.module, *(listed or "").split())
    sources = {"spsbench": _sources("spsbench")}
    while waiting := waiting - set(sources):
        package = waiting.pop()
        sources[package] = source = _sources(package)
        lines = " ".join(_IMPORTING.findall(source.decode(errors="replace")))
        waiting.update(filter(_is_the_users, re.findall(r"\w+", lines)))
    digest = hashlib.sha256(repr((_installed(), os.environ.get("SPSBENCH_FFT"))).encode())
    for package in sorted(sources):
        digest.update(sources[package])
    python = sysconfig.get_python_version()
    return {"code": digest.hexdigest()[:16], "python": python, "black_box": kind}


def libraries() -> str:
    """The installed libraries that this process has loaded, with their versions."""
    names = sorted(_DISTRIBUTIONS.get(package, package) for package in _packages(*sys.modules))
    versions = ((name, _installed().get(name.lower().replace("-", "_"))) for name in names)
    return ", ".join(f"{name} {version}" for name, version in versions if version)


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
def _installed() -> dict[str, str]:
    """The version of each distribution, from the names of their folders, which is quick."""
    folders = (found for place in reversed(sys.path) for found in Path(place).glob("*.dist-info"))
    names = (folder.stem.lower().partition("-") for folder in folders)
    return dict(sorted({name: version for name, _, version in names}.items()))


def _packages(*modules: str) -> set[str]:
    return {module.partition(".")[0] for module in modules}


def _sources(package: str) -> bytes:
    """All the code of a top-level module or package."""
    if not (spec := _spec(package)):
        return b""
    folders = map(Path, spec.submodule_search_locations or ())
    files = sorted(file for folder in folders for file in folder.rglob("*") if file.suffix in _CODE)
    if spec.has_location and not files:
        files = [Path(spec.origin)]
    return b"".join(map(Path.read_bytes, files))


def _is_the_users(package: str) -> bool:
    """Whether it is neither Python's, nor an installed library, nor this worker."""
    if package in (__package__, "__main__") or package in sys.stdlib_module_names:
        return False
    if not (spec := _spec(package)):
        return False
    place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    return not (place.startswith(_OF_PYTHON) or re.search("/(site|dist)-packages/", place))


def _spec(package: str) -> Any:
    return getattr(sys.modules.get(package), "__spec__", None) or PathFinder.find_spec(package)
