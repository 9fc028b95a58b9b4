"""The true gap of images that another process made."""

from functools import lru_cache
from inspect import signature
from typing import Any

import numpy as np

import spsbench as sb
from spsbench.model.certificate import certify

from .loading import Answer, load_instance

SAME_WEIGHT = 1e-4  # an iterative set-up finds λ1 and λ2 to far more digits than this
PATIENCE = 120  # seconds for a solve of the judge's own


def judge(instance: str, solution: str, weights: list[float]) -> Answer:
    problem = _posed(instance)
    sparse, smooth = np.load(solution)
    own = [problem.lambda1, problem.lambda2]
    breaks_bound = getattr(problem, "nonnegative", False) and sparse.min() < 0
    if breaks_bound or not np.allclose(weights, own, SAME_WEIGHT, 0):
        return {"gap": 1.0}  # it solved another problem
    if not np.allclose(weights, own, 1e-12, 0):
        problem = _posed(instance, lambda1=weights[0], lambda2=weights[1], alpha1=None, alpha2=None)
    # λ1max comes first, as it factorises what can be, and the judge then has both of its bounds.
    found = certify(problem, sparse, smooth if problem.lambda1_max else None)
    gap = 1 - _lower_bound(problem) / found.objective if found.gap is None else found.gap
    return {"gap": max(gap, 0.0) if gap < 1 else 1.0}


@lru_cache(maxsize=2)
def _posed(instance: str, **weights: Any) -> Any:
    return sb.Problem(**load_instance(instance) | weights)


@lru_cache(maxsize=1)
def _lower_bound(problem: Any) -> float:
    """Under a general L1 the images alone prove nothing, so the judge solves it too."""
    limit: Any = {"time_limit": PATIENCE} if "time_limit" in signature(sb.solve).parameters else {}
    result = sb.solve(problem, tol=1e-8, **limit)
    return 0.0 if result.gap is None else result.objective * (1 - result.gap)
