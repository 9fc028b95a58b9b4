"""What runs in ASV's virtualenv: the commit's own kernels, and the plug-ins installed here."""

import re
import shutil
from importlib.metadata import Distribution, entry_points
from pathlib import Path
from typing import Any

from asv.environment import Environment

from ...solvers.registry import ENTRY_POINT_GROUP
from .wrapping import wrap


def install() -> None:
    wrap(Environment, "install_project", _install_project)


def _install_project(install_project: Any, env: Any, conf: Any, repo: Any, commit: str) -> None:
    install_project(env, conf, repo, commit)
    _keep_kernels_apart(env, commit)
    _lend_plug_ins(env)


def _keep_kernels_apart(env: Any, commit: str) -> None:
    """numba's cache survives a reinstall, and old commits take what they find in it."""
    caches = Path(env._path, "numba")
    for other in caches.glob("*"):
        if other.name != commit:
            shutil.rmtree(other)
    _at_start(
        env, "kernels", f"import os; os.environ['NUMBA_CACHE_DIR'] = {str(caches / commit)!a}"
    )


def _lend_plug_ins(env: Any) -> None:
    """Copy their installed files afresh, so that no source is needed and no old copy is timed."""
    folder = Path(env._path, "plug-ins")
    shutil.rmtree(folder, ignore_errors=True)
    lent = {e.dist.name: e.dist for e in entry_points(group=ENTRY_POINT_GROUP) if e.dist}
    for distribution in lent.values():
        for file in distribution.files or []:
            if not {"..", "__pycache__"} & set(file.parts):
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file.locate(), folder / file)
    needs = [need for distribution in lent.values() for need in _requirements(distribution)]
    if needs:
        constraints = Path(env._global_env_vars["ASV_CONF_DIR"], "constraints.txt")
        pins = [f"--constraint={constraints}"] * constraints.exists()
        env.run(["-m", "pip", "install", *pins, *needs])
    _at_start(env, "plug-ins", f"import site; site.addsitedir({str(folder)!a})")


def _at_start(env: Any, name: str, line: str) -> None:
    """Have each Python of the environment run `line`. ASV's own variables go into the results."""
    packages = env.run(["-c", "import sysconfig; print(sysconfig.get_path('purelib'))"]).strip()
    Path(packages, f"spsbench-{name}.pth").write_text(line + "\n")


def _requirements(distribution: Distribution) -> list[str]:
    """All but spsbench, which is the commit under test."""
    return [
        need
        for need in distribution.requires or []
        if not re.match(r"(?i)spsbench(?![\w.-])", need)
    ]
