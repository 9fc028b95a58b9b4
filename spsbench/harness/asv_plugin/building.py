"""What runs in ASV's virtualenv: the commit's own kernels, and the plug-ins installed here."""

import re
import shutil
from importlib.metadata import Distribution, entry_points
from pathlib import Path
from typing import Any

from ...cases import catalogue
from ...measuring.workers import Side
from ...solvers import registry


def side_in(env: Any) -> Side:
    """The commit that ASV has installed in `env`, with kernels of its own.

    numba's cache survives a reinstall, and old commits take what they find in it.
    """
    if not env.can_install_project():
        return Side(python=env._executable)
    kernels = Path(env._path, "numba", env.installed_commit_hash)
    for other in set(kernels.parent.glob("*")) - {kernels}:
        shutil.rmtree(other)
    _lend_plug_ins(env)
    return Side(python=env.find_executable("python"), kernels=kernels)


def _lend_plug_ins(env: Any) -> None:
    """Copy their installed files afresh, so that no source is needed and no old copy is timed."""
    folder = Path(env._path, "plug-ins")
    shutil.rmtree(folder, ignore_errors=True)
    groups = registry.ENTRY_POINT_GROUP, catalogue.ENTRY_POINT_GROUP
    lent = {e.dist.name: e.dist for group in groups for e in entry_points(group=group) if e.dist}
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
    packages = env.run(["-c", "import sysconfig; print(sysconfig.get_path('purelib'))"]).strip()
    line = f"import site; site.addsitedir({str(folder)!a})\n"
    Path(packages, "spsbench-plug-ins.pth").write_text(line)
    Path(packages, "spsbench-kernels.pth").unlink(missing_ok=True)  # a release wrote it


def _requirements(distribution: Distribution) -> list[str]:
    """All but spsbench, which is the commit under test."""
    return [
        need
        for need in distribution.requires or []
        if not re.match(r"(?i)spsbench(?![\w.-])", need)
    ]
