"""Where a line of ratios changes its level, judged by the points' own intervals."""

import itertools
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
    costs, starts = np.zeros(count + 1), np.zeros(count + 1, int)  # of the best split up to a point
    for end in range(1, count + 1):
        sums = first[end] - first[:end]
        totals = costs[:end] + second[end] - second[:end] - sums**2 / (mass[end] - mass[:end])
        starts[end] = totals.argmin()
        costs[end] = totals.min() + 9 + 2 * math.log(count)
    edges = [count]
    while edges[0]:
        edges.insert(0, int(starts[edges[0]]))
    levels = np.diff(first[edges]) / np.diff(mass[edges])
    factors = (math.exp(after - before) for before, after in itertools.pairwise(levels))
    steps = zip(edges[1:-1], factors, strict=True)
    return {place: factor for place, factor in steps if change(factor) != Verdict.TIE}
