"""Which libraries a worker runs on, and that its modules are those of its commit."""

import hashlib
import os
import re
import sys
import sysconfig
from functools import cache
from pathlib import Path

from .loading import Answer, budget_kind

_OF_PYTHON = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib"))
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "skimage": "scikit-image", "PIL": "pillow"}


def identify(strategy: list[str]) -> Answer:
    """A digest `code` of the libraries' versions, that of Python, and a `black_box`'s kind."""
    kind = budget_kind(strategy)  # which loads the strategy
    return {"code": installed_digest(), "python": sysconfig.get_python_version(), "black_box": kind}


def installed_digest() -> str:
    """Of the version of every installed library, and of the choice of the FFT among them."""
    setting = _installed(), os.environ.get("SPSBENCH_FFT")
    return hashlib.sha256(repr(setting).encode()).hexdigest()[:16]


def libraries() -> str:
    """The installed libraries that this process has loaded, with their versions."""
    packages = {module.partition(".")[0] for module in list(sys.modules)}
    names = sorted(_DISTRIBUTIONS.get(package, package) for package in packages)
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
        is_installed = file.startswith(_OF_PYTHON) or re.search("/(site|dist)-packages/", file)
        is_ours = package in ("spsbench", __package__)
        if package in owned or (in_checkout and not is_installed and not is_ours):
            raise ImportError(
                f"the commit's build lacks the module {name}, so another copy of it would be timed"
            )


@cache
def _installed() -> dict[str, str]:
    """The version of each distribution, from the names of their folders, which is quick."""
    folders = (found for place in reversed(sys.path) for found in Path(place).glob("*.dist-info"))
    names = (folder.stem.lower().partition("-") for folder in folders)
    return dict(sorted({name: version for name, _, version in names}.items()))
