"""What runs in ASV's virtualenv: the commit's own kernels, and the plug-ins installed here."""

import re
import shutil
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from ...caches import cache_entry
from ...cases import catalogue
from ...solvers import registry
from ..measuring.workers import Side

_IS_NOT_US = re.compile(r"(?i)(?!spsbench(?![\w.-]))")  # spsbench is the commit under test


def side_in(env: Any) -> Side:
    """The commit that ASV has installed in `env`.

    Old commits take whatever they find in numba's cache, so each has its own. Newer ones share the
    user's cache, which knows a kernel by its sources.
    """
    if not env.can_install_project():
        return Side(python=env._executable)
    kernels = cache_entry("numba", env.installed_commit_hash)
    _copy_plug_ins(env)
    return Side(python=env.find_executable("python"), kernels=kernels)


def _copy_plug_ins(env: Any) -> None:
    """Copy their installed files afresh, so that no source is needed and no old copy is timed."""
    folder = Path(env._path, "plug-ins")
    shutil.rmtree(folder, ignore_errors=True)
    groups = registry.ENTRY_POINT_GROUP, catalogue.ENTRY_POINT_GROUP
    plug_ins = {entry.dist for group in groups for entry in entry_points(group=group)}
    needs: list[str] = []
    for distribution in filter(None, plug_ins):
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
