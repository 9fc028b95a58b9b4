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
        for alpha, name in ("alpha1", "lambda1"), ("alpha2", "lambda2"):
            instance.pop(alpha, None)
            instance[name] = float(f"{getattr(problem, name):.{DIGITS}g}") or None
        return instance

    return weighted
