"""Modules keep answering to the paths that a release gave them, in imports and in pickles."""

import sys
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
    "harness.git": "commits.git",
    "harness.checkouts": "commits.checkouts",
    "harness.trees": "commits.trees",
    "harness.libraries": "commits.libraries",
    "harness.anchors": "commits.anchors",
    "harness.keeping_up": "commits.history",
    "harness.sharing": "commits.branches",
    "harness.explaining": "commits.profiles",
    "harness.gate": "commits.gate",
    "harness.gate.bisecting": "commits.gate.bisection",
    "harness.gate.measuring": "commits.gate.trial",
    "harness.gate.rules": "commits.gate.rules",
    "harness.gate.running": "commits.gate.run",
    "harness.gate.writing": "commits.gate.outcome",
    "harness.history": "results.history",
    "harness.steps": "results.steps",
    "harness.stored": "results.asv_files",
    "harness.sweep": "sweep",
    "harness.example": "report.example",
    "harness.racing": "races",
    "measuring.resuming": "measuring.store",
    "measuring.ratios": "results.comparison",
    "report.ranking": "results.ranking",
    "report.rows": "results.tidy",
    "report.published": "cases.published",
    "report.races": "report.race_files",
    "report.writing": "report.page",
    "report.latex": "drawing.latex",
    "report.statistics": "results.factors",
    "report.timing": "report.figures",
    "harness.asv_plugin.storing": "harness.asv_plugin.summaries",
    "harness.gate.cases": "measuring.watching",
    "harness.gate.worker": "measuring.jobs.serving",
    "measuring.sets": "measuring.store",
    "solvers.fast.pruned": "solvers.fast.products",
    "report.beyond": "report.figures",
    "report.joined": "report.figures",
    "report.quality": "report.figures",
    "report.race_figures": "report.figures",
    "report.ratios": "report.figures",
    "experiment": "cases",
    "experiment.quality": "cases.quality",
    "experiment.simulation": "cases.simulation",
    "harness.asv_plugin.racing": "harness.asv_plugin.measuring",
    "harness.asv_plugin.wrapping": "harness.asv_plugin.patches",
    "harness.gate.trees": "commits.trees",
    "harness.asv_plugin.staging": "harness.graphs",
    "harness.ratios": "results.comparison",
    "measuring.racing": "measuring.runner",
    "solvers.dense_lasso": "solvers.working_set",
    "solvers.admm": "solvers.fast.splitting",
    **{
        f"solvers.fast.{name}": "solvers.fast.pivoting"
        for name in ("columns", "strongest", "tiles")
    },
    "solvers.fast.gram": "linalg.kernels.gram",
    "report.components": "imaging.components",
    "report.panels": "drawing.panels",
    **{f"model.{name}": name for name in ("errors", "validation")},
    **{f"model.{name}": f"linalg.{name}" for name in _LINEAR_ALGEBRA},
    **{f"model.kernels.{name}": f"linalg.kernels.{name}" for name in _KERNELS},
    **{f"solvers.fast.{name}": f"linalg.kernels.{name}" for name in _KERNELS},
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
