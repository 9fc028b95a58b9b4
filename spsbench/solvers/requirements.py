"""What a strategy may need of a problem."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np

from ..errors import UnsupportedProblem
from ..model.problem import Problem
from ..model.spectral import SpectralDecoupling
from ..validation import Array
from .run import Run
from .stopping import GapStop

Routine = Callable[..., Array]
Inputs = Callable[[], tuple]


def require_lasso(problem: Problem) -> None:
    if problem.L1 is not None:
        raise UnsupportedProblem("it needs L1 to be the identity")


def require_both_signs(problem: Problem) -> None:
    if problem.nonnegative:
        raise UnsupportedProblem("it cannot keep the sparse part non-negative")


def require_spectral(problem: Problem) -> SpectralDecoupling:
    """The paper's kind of problem: a closed form for M, and spikes of either sign."""
    require_lasso(problem)
    require_both_signs(problem)
    if not isinstance(problem.decoupling, SpectralDecoupling):
        raise UnsupportedProblem("it needs A and L2 to be diagonal in the Fourier basis")
    return problem.decoupling


def require_gap_rule(run: Run) -> None:
    if not isinstance(run.rule, GapStop):
        raise UnsupportedProblem("it has no rule on the step")


def require_same_answer(library: str, private: Routine, public: Routine, tiny: Inputs) -> None:
    """Decline unless a library's `private` routine does what its `public` call does on `tiny`.

    The public call is no stand-in: its checks of the arguments would slow the library in a race.
    """
    if not _agree(private, public, tiny):
        raise UnsupportedProblem(
            f"this version of {library} has changed the compiled routine that it calls"
        )


@cache
def _agree(private: Routine, public: Routine, tiny: Inputs) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):  # that it has not converged
            return np.allclose(private(*tiny()), public(*tiny()), rtol=1e-9, atol=1e-12)
    except Exception:
        return False
