"""Solvers and benchmarks for sparse-plus-smooth image reconstruction."""

from importlib import import_module
from typing import Any

from .cases.catalogue import instance
from .cases.quality import jaccard_index, relative_error
from .cases.simulation import Scene, simulate
from .errors import (
    ConvergenceWarning,
    InputError,
    MeanNotMeasuredWarning,
    StrategyError,
    UnsupportedProblem,
)
from .imaging.readers.inputs import read_visibilities
from .imaging.readers.visibilities import Visibilities
from .imaging.refitting import refit
from .imaging.separating import Separation, separate
from .model.assumptions import Assumptions, check_assumptions
from .model.convolutions import Convolution, Identity, Laplacian
from .model.matrices import finite_differences
from .model.nonuniform import NonuniformSampling
from .model.problem import Problem
from .model.sampling import FourierSampling
from .solvers.black_box import black_box
from .solvers.registry import missing_strategies, strategies
from .solvers.run import Checkpoint, Run
from .solvers.solving import Result, solve, solve_path
from .variants import vary

# These load pandas or Matplotlib, and so wait for their first use.
_LATER = {
    "race": "harness.races",
    "ranking": "harness.results.ranking",
    "plot": "harness.report.plotting",
}


def __getattr__(name: str) -> Any:
    if name not in _LATER:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LATER[name]}"), name)


__all__ = [
    "Assumptions",
    "Checkpoint",
    "ConvergenceWarning",
    "Convolution",
    "FourierSampling",
    "Identity",
    "InputError",
    "Laplacian",
    "MeanNotMeasuredWarning",
    "NonuniformSampling",
    "Problem",
    "Result",
    "Run",
    "Scene",
    "Separation",
    "StrategyError",
    "UnsupportedProblem",
    "Visibilities",
    "black_box",
    "check_assumptions",
    "finite_differences",
    "instance",
    "jaccard_index",
    "missing_strategies",
    "plot",
    "race",
    "ranking",
    "read_visibilities",
    "refit",
    "relative_error",
    "separate",
    "simulate",
    "solve",
    "solve_path",
    "strategies",
    "vary",
]
