"""What runs in ASV's virtualenv: the commit's own kernels, and the plug-ins installed here."""

import re
import shutil
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from ...cases import catalogue
from ...solvers import registry
from ..measuring.workers import Side

_IS_NOT_US = re.compile(r"(?i)(?!spsbench(?![\w.-]))")  # spsbench is the commit under test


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
    lent = {entry.dist for group in groups for entry in entry_points(group=group)}
    needs: list[str] = []
    for distribution in filter(None, lent):
        needs += filter(_IS_NOT_US.match, distribution.requires or [])
        for file in distribution.files or []:
            if not {"..", "__pycache__"} & set(file.parts):
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file.locate(), folder / file)
    if needs:
        constraints = Path("constraints.txt").resolve()  # ASV runs beside its configuration
        pins = [f"--constraint={constraints}"] if constraints.exists() else []
        env.run(["-m", "pip", "install", *pins, *needs])
    packages = next(Path(env._path).glob("lib/*/site-packages"))
    line = f"import site; site.addsitedir({str(folder)!a})\n"  # an editable one brings a .pth
    (packages / "spsbench-plug-ins.pth").write_text(line)
    (packages / "spsbench-kernels.pth").unlink(missing_ok=True)  # a release wrote it
