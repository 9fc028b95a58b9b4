"""Modules keep answering to the paths that a release gave them, in imports and in pickles."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_KERNELS = "butterflies", "compiling", "fused", "lanes", "sharing", "stencil"
_NOW = {
    "experiment": "cases",
    "experiment.quality": "cases.quality",
    "experiment.simulation": "cases.simulation",
    "harness.gate.trees": "harness.trees",
    "harness.ratios": "measuring.ratios",
    "report.components": "imaging.components",
    "report.panels": "drawing.panels",
    **{f"solvers.fast.{name}": f"model.kernels.{name}" for name in _KERNELS},
}
PATHS = {f"spsbench.{then}": f"spsbench.{now}" for then, now in _NOW.items()}


class Forwarder:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in PATHS else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(PATHS[module.__name__])


def install() -> None:
    sys.meta_path.insert(0, Forwarder())
