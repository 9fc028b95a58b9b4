"""Instances that give λ1 and λ2, so that no strategy is timed while finding them from α."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

from ..model.problem import Problem
from .case import Instance

DIGITS = 5  # an iterative set-up finds no more that agree on every processor


def with_weights(make: Callable[..., Instance]) -> Callable[..., Instance]:
    @functools.wraps(make)
    def weighted(size: int, seed: int, **parameters: Any) -> Instance:
        instance = make(size, seed, **parameters)
        with warnings.catch_warnings(action="ignore"):
            problem = Problem(**{name: it for name, it in instance.items() if name != "truth"})
        found = {"lambda1": problem.lambda1, "lambda2": problem.lambda2}
        rest = {name: it for name, it in instance.items() if name not in ("alpha1", "alpha2")}
        return rest | {
            name: float(f"{weight:.{DIGITS}g}") or None for name, weight in found.items()
        }

    return weighted
