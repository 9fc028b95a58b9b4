"""Pivoting where H is no convolution: on its exact entries for the support and some more."""

import math
from collections.abc import Iterator

import numpy as np

from ...linalg import deadline
from ...model.general import ROUGH
from ...model.problem import Problem
from ...validation import Array
from .pivoting import pivot, with_ridge
from .work import Method, Work

MAX_PIXELS = 2000  # of a support
NEWCOMERS = 0.2  # of the support, and at least ten, get their columns at a time
CHEAP = 2000  # iterations
FEW_ROWS = 300  # of a matrix


def are_at_hand(problem: Problem) -> bool:
    """With U factorised and few measurements, all of H costs as much as some dozen steps."""
    general = problem.general
    return bool(
        general and general.plan.at_once and general.has_rows and problem.y.size <= FEW_ROWS
    )


def cost(problem: Problem, support: int) -> float:
    """Of H on so many pixels, in iterations of gradient steps."""
    assert problem.general
    if support > MAX_PIXELS:
        return math.inf
    if problem.general.has_rows:  # a factorisation runs ten times as fast as a product
        return math.prod(problem.shape) / 8
    return support * (2 * problem.general.steps_a_solve if problem.iterative else 1)


def rounds(work: Work) -> Iterator[None]:
    problem, decoupling = work.problem, work.problem.general
    assert decoupling
    known, matrix = np.zeros(0, np.int64), np.zeros((0, 0))
    rows = decoupling.whitened()[0] if decoupling.has_rows and decoupling.factors else None

    def move(sparse: Array, correlation: Array, margin: float) -> bool:
        nonlocal known, matrix
        first, attraction = known.size, problem.attraction(correlation.ravel()).copy()
        attraction[known], support = 0, np.flatnonzero(sparse)
        count = max(10, int(NEWCOMERS * support.size)) if rows is None else MAX_PIXELS // 2
        strongest = np.argsort(-attraction)[:count]
        threshold = problem.lambda1 if rows is None else 0
        wanted = np.union1d(support, strongest[attraction[strongest] > threshold])
        known = np.concatenate([known, np.setdiff1d(wanted, known)])
        if known.size > 2 * MAX_PIXELS:
            return False
        matrix = np.pad(matrix, (0, known.size - first))
        if rows is not None:
            matrix[first:] = rows[:, known[first:]].T @ rows[:, known]
            matrix[:, first:] = matrix[first:].T
        for k in range(first, known.size) if rows is None else ():
            deadline.check()
            impulse = np.zeros(problem.shape)
            impulse.flat[known[k]] = 1
            matrix[k] = matrix[:, k] = decoupling.hessian(impulse, ROUGH).take(known)
        places, ridges = np.arange(known.size), [1e-3, 1e-4, 1e-5, 1e-6, 1e-7]
        group = places, -known.size * places, known, correlation
        scratch = np.empty((2, known.size + 1, known.size + 1))
        return with_ridge(work, matrix.flatten(), ridges, group, margin, scratch)

    return pivot(work, move, is_exact=are_at_hand(problem))


METHOD = Method("pivoting on exact columns", rounds)
