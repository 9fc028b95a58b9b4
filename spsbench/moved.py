"""Modules keep answering to the paths that a release gave them, in imports and in pickles."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_KERNELS = "butterflies", "compiling", "fused", "lanes", "sharing", "stencil"
_LINEAR_ALGEBRA = (
    "coverage",
    "factorising",
    "fft",
    "filters",
    "kernels",
    "krylov",
    "stencils",
    "tiles",
)
_READERS = (
    "baselines",
    "fits",
    "headers",
    "images",
    "inputs",
    "numerals",
    "opening",
    "picture",
    "spectra",
    "tables",
    "tiff",
    "uvfits",
    "visibilities",
)
_NOW = {
    "io.angles": "drawing.angles",
    "io.solutions": "imaging.solutions",
    **{f"io.{name}": f"imaging.readers.{name}" for name in _READERS},
    "experiment": "cases",
    "experiment.quality": "cases.quality",
    "experiment.simulation": "cases.simulation",
    "harness.asv_plugin.racing": "harness.asv_plugin.measuring",
    "harness.asv_plugin.wrapping": "harness.asv_plugin.patches",
    "harness.gate.trees": "harness.trees",
    "harness.graphs": "harness.asv_plugin.staging",
    "harness.ratios": "measuring.ratios",
    "measuring.racing": "measuring.runner",
    "solvers.dense_lasso": "solvers.working_set",
    "solvers.admm": "solvers.fast.splitting",
    "solvers.fast.gram": "linalg.kernels.gram",
    "report.components": "imaging.components",
    "report.panels": "drawing.panels",
    **{f"model.{name}": name for name in ("errors", "validation")},
    **{f"model.{name}": f"linalg.{name}" for name in _LINEAR_ALGEBRA},
    **{f"model.kernels.{name}": f"linalg.kernels.{name}" for name in _KERNELS},
    **{f"solvers.fast.{name}": f"linalg.kernels.{name}" for name in _KERNELS},
}
PATHS = {f"spsbench.{then}": f"spsbench.{now}" for then, now in _NOW.items()}
# Names that left a module which stays. Such a module sets `__getattr__ = forwarding(__name__)`.
NAMES = {
    "measuring.cells.columns_of": "harness.stored.columns_of",
    "measuring.records.measure": "measuring.resuming.measure",
    **{f"measuring.records.{n}": f"measuring.sets.{n}" for n in ("cell_key", "chosen", "outcome")},
    "measuring.runner.Racer": "measuring.runner.Runner",
    "report.pictures.components_figure": "imaging.components.components_figure",
}


def forwarding(module: str) -> Callable[[str], Any]:
    def find(name: str) -> Any:
        if not (now := NAMES.get(f"{module}.{name}".removeprefix("spsbench."))):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, name = now.rpartition(".")
        return getattr(import_module(f"spsbench.{home}"), name)

    return find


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
