"""Where a line of ratios changes its level, judged by the points' own intervals."""

import math

import numpy as np

from ...validation import Array
from .changes import change
from .comparison import Verdict

WIDTH = 4.6  # a 95 % interval from about ten rounds, in deviations
FLOOR = 0.02  # the deviation that no interval sees, as all its rounds share a day and a machine
UNKNOWN = 0.25  # the deviation of a point that has no interval


def find_steps(ratios: Array, low: Array, high: Array) -> dict[int, float]:
    """The new level over the old, by the place of the first point after each step.

    The logarithms are split into the constant pieces with the least χ², where a piece costs
    9 + 2 log n.
    """
    logs, count = np.log(ratios), len(ratios)
    weights = 1 / (np.nan_to_num(np.log(high / low) / WIDTH, nan=UNKNOWN) ** 2 + FLOOR**2)
    mass, first, second = (np.append(0, np.cumsum(weights * logs**k)) for k in range(3))
    costs, splits = np.zeros(count + 1), [[0]]  # of the best split up to a point; its edges
    for end in range(1, count + 1):
        sums = first[end] - first[:end]
        totals = costs[:end] + second[end] - second[:end] - sums**2 / (mass[end] - mass[:end])
        splits.append([*splits[totals.argmin()], end])
        costs[end] = totals.min() + 9 + 2 * math.log(count)
    edges = splits[-1]
    levels = np.diff(first[edges]) / np.diff(mass[edges])
    steps = zip(edges[1:-1], np.exp(np.diff(levels)), strict=True)
    return {place: factor for place, factor in steps if change(factor) != Verdict.TIE}
