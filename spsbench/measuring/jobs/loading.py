"""Loading an instance and a strategy in a worker, and saying which code that is."""

import ast
import hashlib
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import spsbench as sb

Answer = dict[str, Any]
LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "ducc0",
    "pyxu",
    "pyproximal",
    "finufft",
    "skglm",
    "celer",
    "scikit-learn",
)
_CODE = ".py", ".so", ".pyd", ".dylib"
_OF_PYTHON = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib"))


class Declined(Exception):
    """This commit lacks the strategy, or cannot pose the problem."""


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, recipe: Any) -> Any:
        name, arguments, options = recipe
        try:
            return getattr(sb, name)(*arguments, **options)
        except (AttributeError, TypeError):
            raise Declined(f"this commit lacks that {name}") from None


def load_instance(path: str) -> Answer:
    """Afresh for every solve, so that nothing can be kept in an operator."""
    with open(path, "rb") as file:
        arguments = _Unpickler(file).load()
    try:
        inspect.signature(sb.Problem).bind(**arguments)
    except TypeError as error:
        raise Declined(f"this commit's Problem {error}") from None
    return arguments


@cache
def load_strategy(name: str, pickled: str = "") -> Any:
    """What `solve` takes: the name, or else the `Variant` in the file `pickled`."""
    if not pickled:
        if name not in sb.strategies():
            reasons: Answer = getattr(sb, "missing_strategies", dict)()
            raise Declined(reasons.get(name, "this commit lacks the strategy"))
        return name
    variant = pickle.loads(Path(pickled).read_bytes())
    if names := getattr(getattr(variant.target, "func", variant.target), "__globals__", None):
        # The function came by value. Its own pool of processes will look its helpers up by name.
        home = names.get("__name__", "__main__")  # code from `exec` has none
        try:
            module = import_module(home)
        except ImportError:
            module = sys.modules.setdefault(home, ModuleType(home))
        vars(module).update(names)
    return variant


def identify(name: str, pickled: str) -> Answer:
    """The versions, and the digest `code`. It is taken once in a process, as the code is loaded."""
    return _identity(name, pickled)


@cache
def _identity(name: str, pickled: str) -> Answer:
    """Of spsbench, the strategy, the user's modules that it imports, and library versions."""
    strategy, versions = load_strategy(name, pickled), _versions()
    roots, digest = {"spsbench"}, hashlib.sha256(repr(versions).encode())
    registered = strategy.target if pickled else name
    for entry in metadata.entry_points(group="spsbench.strategies", name=registered):
        roots.add(entry.module)
        roots |= set((entry.dist and (entry.dist.read_text("top_level.txt") or "").split()) or ())
    if pickled:
        digest.update(Path(pickled).read_bytes())
    if pickled and not strategy.is_registered:
        function = strategy.function()
        function = getattr(function, "func", function)
        used = [function, *getattr(function, "__globals__", {}).values()]
        homes = {module.__name__ for module in map(inspect.getmodule, used) if module}
        roots |= set(filter(_is_the_users, homes))
    for file in _sources({root.partition(".")[0] for root in roots}):
        digest.update(file.read_bytes())
    return versions | {"code": digest.hexdigest()[:16]}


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
        if package in owned or (in_checkout and _is_the_users(name) and package != "spsbench"):
            raise ImportError(
                f"the commit's build lacks the module {name}, so another copy of it would be timed"
            )


def _sources(roots: set[str]) -> Iterator[Path]:
    """The files of these top-level modules, and of the user's others that they import."""
    waiting, seen = sorted(roots), set(roots)
    while waiting:
        root = waiting.pop(0)
        for file in _files(root):
            yield file
            if root != "spsbench":
                found = sorted(filter(_is_the_users, _imports(file) - seen))
                waiting += found
                seen.update(found)


def _files(name: str) -> list[Path]:
    loaded = getattr(sys.modules.get(name), "__spec__", None)
    if not (spec := loaded or PathFinder.find_spec(name)):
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


def _is_the_users(module: str) -> bool:
    """Whether it is neither Python's, nor an installed library, nor this worker."""
    top = module.partition(".")[0]
    spec = getattr(sys.modules.get(top), "__spec__", None) or PathFinder.find_spec(top)
    if not spec or top == __package__ or top in sys.stdlib_module_names:
        return False
    place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    return not (place.startswith(_OF_PYTHON) or "-packages" in place)


@cache
def _versions() -> Answer:
    found = []
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found.append(f"{name} {metadata.version(name)}")
    return {"python": "{}.{}".format(*sys.version_info), "libraries": ", ".join(found)}
